//! Every conversion, compared with what a real server does.

use proptest::prelude::any;

use super::samples::{is_too_new, samples_of};
use super::server::{Echo, Forms, connect, evaluate, version, with_schema};
use super::*;

/// How the conversions differ from the server's two forms of one value.
fn differences(forms: &Forms, ty: &Type) -> Option<String> {
    let printed = Value::from_wire(
        Some(forms.text.as_bytes()),
        Format::Text,
        ty,
        Encoding::UTF8,
    );
    let decoded = from_binary(&forms.binary, ty);
    let encoded = to_wire(&printed, Format::Binary, ty);
    let canonical = printed.clone().canonical(ty);
    let json = to_json(&printed, ty);
    let agrees = decoded == printed
        && encoded.as_ref() == Ok(&forms.binary)
        && canonical == printed
        && !json.starts_with('{');
    (!agrees).then(|| format!("{ty} {forms:?}: {decoded:?} {encoded:?} {canonical:?} {json}"))
}

fn assert_none(faults: &[String]) {
    let shown: Vec<String> = faults
        .iter()
        .take(40)
        .map(|fault| fault.chars().take(400).collect())
        .collect();
    assert!(
        faults.is_empty(),
        "{} faults:\n{}",
        faults.len(),
        shown.join("\n")
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn text_and_binary_convert_exactly_as_on_the_server() {
    with_schema(async |client| {
        let (mut random, mut faults) = (Random::new(), Vec::new());
        let version = version(&client).await;
        for sample in samples_of(version) {
            let echo = Echo::new(&client, sample.ty).await;
            let mut accepted = 0;
            let mut inputs = sample.inputs(&mut random, 100);
            inputs.retain(|input| !is_too_new(version, sample.ty, input));
            for input in inputs {
                match echo.read(Format::Text, input.as_bytes()).await {
                    Some(forms) => {
                        accepted += 1;
                        faults.extend(differences(&forms, echo.ty()));
                    }
                    None if sample.edges().any(|edge| edge == input) => {
                        faults.push(format!("the server refuses {} {input:?}", sample.ty));
                    }
                    None => {}
                }
            }
            assert!(
                accepted > 30,
                "only {accepted} inputs for {} are valid",
                sample.ty
            );
        }
        assert_none(&faults);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn random_bit_patterns_print_as_on_the_server() {
    with_schema(async |client| {
        let (mut random, mut faults) = (Random::new(), Vec::new());
        let version = version(&client).await;
        for name in [
            "float4",
            "float8",
            "date",
            "timestamp",
            "timestamptz",
            "interval",
        ] {
            let echo = Echo::new(&client, name).await;
            let size = crate::mock::engine::value::type_size(echo.ty()) as usize;
            let mut inputs = random.many(proptest::collection::vec(any::<u8>(), size), 2000);
            // The gap below a power of two is half the gap above it.
            match size {
                4 => inputs.extend((0..255u32).map(|power| (power << 23).to_be_bytes().to_vec())),
                8 => inputs.extend((0..2047u64).map(|power| (power << 52).to_be_bytes().to_vec())),
                _ => {}
            }
            for input in inputs {
                let value = from_binary(&input, echo.ty());
                let ours = to_wire(&value, Format::Text, echo.ty())
                    .ok()
                    .map(|text| String::from_utf8(text).unwrap());
                if ours
                    .as_ref()
                    .is_some_and(|text| is_too_new(version, name, text))
                {
                    continue;
                }
                let servers = echo
                    .read(Format::Binary, &input)
                    .await
                    .map(|forms| forms.text);
                let readable = matches!(value, Value::Text(_));
                if ours != servers || readable != servers.as_ref().is_some_and(|text| text != "NaN")
                {
                    faults.push(format!(
                        "{name} {value:?}: ours {ours:?}, the server's {servers:?}"
                    ));
                }
            }
        }
        assert_none(&faults);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn values_that_the_server_sends_but_does_not_receive_convert_too() {
    let client = connect(None).await;
    for expression in ["pg_sleep(0)", "''::int2vector", "''::oidvector"] {
        let (ty, forms) = evaluate(&client, expression).await;
        assert_eq!(differences(&forms, &ty), None);
    }
}

/// Settings that change how some input is read.
const SETTINGS: [&str; 2] = [
    "set timezone = 'Asia/Kathmandu'; set datestyle = 'ISO, DMY'; set intervalstyle = 'sql_standard'",
    "set timezone = 'America/New_York'; set datestyle = 'German, YMD'; set intervalstyle = 'postgres'",
];

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_server_cannot_tell_a_parameter_from_its_canonical_form() {
    with_schema(async |client| {
        let (mut random, mut faults, mut compared) = (Random::new(), Vec::new(), 0);
        let version = version(&client).await;
        for (settings, sample) in SETTINGS
            .iter()
            .flat_map(|settings| samples_of(version).map(move |sample| (settings, sample)))
        {
            client.batch_execute(settings).await.unwrap();
            let echo = Echo::new(&client, sample.ty).await;
            let mut inputs = Vec::new();
            for input in sample.inputs(&mut random, 30) {
                for _ in 0..4 {
                    inputs.push((Format::Text, random.mutate_text(&input).into_bytes()));
                }
                if let Ok(binary) = to_wire(&text(&input), Format::Binary, echo.ty()) {
                    inputs.extend((0..3).map(|_| (Format::Binary, random.mutate_bytes(&binary))));
                    inputs.push((Format::Binary, binary));
                }
                inputs.push((Format::Text, input.into_bytes()));
            }
            // Some of these binary hstores crash PostgreSQL 13, and all other tests with it.
            if version < 14 && sample.ty == "hstore" {
                inputs.retain(|(format, _)| *format == Format::Text);
            }
            for (format, input) in inputs {
                let value = Value::from_wire(Some(&input), format, echo.ty(), Encoding::UTF8);
                let canonical @ Value::Text(_) = value.clone().canonical(echo.ty()) else {
                    continue;
                };
                let respelled = to_wire(&canonical, Format::Text, echo.ty()).unwrap();
                let is_new = |text| is_too_new(version, sample.ty, &String::from_utf8_lossy(text));
                let is_new = is_new(&respelled) || (format == Format::Text && is_new(&input));
                if is_new || (format == Format::Text && respelled == input) {
                    continue;
                }
                compared += 1;
                let before = echo.read(format, &input).await;
                let after = echo.read(Format::Text, &respelled).await;
                if before != after {
                    faults.push(format!(
                        "{} {format:?} {value:?} is {before:?}; {canonical:?} is {after:?}",
                        sample.ty
                    ));
                }
            }
        }
        assert_none(&faults);
        assert!(compared > 10_000, "only {compared} were compared");
    })
    .await;
}
