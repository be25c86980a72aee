//! Client encodings.

use proptest::prelude::any;

use super::*;

fn encoding(name: &str) -> Encoding {
    Encoding::from_name(name).expect(name)
}

#[test]
fn names_are_found_whatever_their_case_and_punctuation() {
    for (spelling, name) in [
        ("'utf-8'", "UTF8"),
        ("Unicode", "UTF8"),
        ("ISO-8859-1", "LATIN1"),
        ("shift_jis", "SJIS"),
        ("sql_ascii", "SQL_ASCII"),
    ] {
        assert_eq!(encoding(spelling).name(), name);
    }
    assert_eq!(encoding("utf8"), Encoding::UTF8);
    assert_eq!(
        [Encoding::from_name(""), Encoding::from_name("utf16")],
        [None, None]
    );
}

#[test]
fn any_bytes_decode_and_encode_back() {
    let mut inputs = Random::new().many(proptest::collection::vec(any::<u8>(), 0..8), 2000);
    inputs.extend(["\u{10FE80}".into(), "\u{FEFF}".into(), vec![0x80]]);
    inputs.push(encoding_rs::GB18030.encode("\u{10FE80}").0.into_owned());
    for name in [
        "UTF8",
        "SQL_ASCII",
        "LATIN1",
        "LATIN3",
        "LATIN5",
        "WIN1252",
        "KOI8U",
        "SJIS",
        "EUC_JP",
        "BIG5",
        "GBK",
        "GB18030",
        "UHC",
        "JOHAB",
    ] {
        for bytes in &inputs {
            let text = encoding(name).decode(bytes);
            assert_eq!(
                encoding(name).encode(&text).as_deref(),
                Some(&bytes[..]),
                "{name}"
            );
        }
    }
}

#[test]
fn text_inside_binary_values_is_in_the_client_encoding() {
    let (latin1, ty) = (encoding("LATIN1"), Type::TEXT_ARRAY);
    let mut bytes = Vec::new();
    text("{é\u{80}}")
        .to_wire(Format::Binary, &ty, latin1, &mut bytes)
        .unwrap();
    assert_eq!(bytes[20..], [0, 0, 0, 2, 0xE9, 0x80]);
    assert_eq!(
        Value::from_wire(Some(&bytes), Format::Binary, &ty, latin1),
        text("{é\u{80}}")
    );
    let error = text("{€}")
        .to_wire(Format::Binary, &ty, latin1, &mut bytes)
        .unwrap_err();
    assert!(
        error.ends_with("the client encoding LATIN1 has no '€'"),
        "{error}"
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn every_encoding_of_the_server_is_known_and_converts_alike() {
    let client = server::connect(None).await;
    let names = "select name::text from generate_series(0, 63) n, pg_encoding_to_char(n) name where name <> ''";
    let convert = client
        .prepare("select convert($1, $2, 'UTF8')")
        .await
        .unwrap();
    let (mut faults, mut compared) = (Vec::new(), 0);
    for row in client.query(names, &[]).await.unwrap() {
        let name: &str = row.get(0);
        assert_eq!(encoding(name).name(), name);
        let inputs: Vec<Vec<u8>> = match name {
            "EUC_TW" | "EUC_JIS_2004" | "SHIFT_JIS_2004" | "JOHAB" | "MULE_INTERNAL" => continue,
            "EUC_JP" | "EUC_CN" | "EUC_KR" | "SJIS" | "BIG5" | "GBK" | "UHC" | "GB18030" => {
                (0xA1..0xF0).map(|trail| vec![0xE0, trail]).collect()
            }
            _ => (0x80..=0xFF).map(|byte| vec![byte]).collect(),
        };
        for bytes in inputs {
            let Ok(row) = client.query_one(&convert, &[&bytes, &name]).await else {
                continue;
            };
            compared += 1;
            if encoding(name).decode(&bytes).as_bytes() != row.get::<_, &[u8]>(0) {
                faults.push(format!("{name} {bytes:x?}"));
            }
        }
    }
    assert_eq!(faults, [""; 0]);
    assert!(compared > 3000, "only {compared} were compared");
}
