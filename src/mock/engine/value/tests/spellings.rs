//! The spellings that people read and write.

use super::*;
use crate::mock::engine::value::from_hex;

#[test]
fn values_are_written_readably() {
    for (ty, value, json) in [
        ("bool", "t", "true"),
        ("int8", "-9223372036854775808", "-9223372036854775808"),
        ("float8", "-0", "-0"),
        ("float8", "1e+300", "1e+300"),
        ("float4", "NaN", r#""NaN""#),
        ("numeric", "1.50", r#""1.50""#),
        ("text", "a\n\"é\u{1}", r#""a\n\"é\u0001""#),
        ("bytea", r"\x00ff", r#""\\x00ff""#),
        ("jsonb", r#"{"a": 1}"#, r#""{\"a\": 1}""#),
        (
            "timestamptz",
            "2026-12-21 11:49:43+05:45",
            r#""2026-12-21 11:49:43+05:45""#,
        ),
        (
            "timestamptz[]",
            r#"{"2026-12-21 11:49:43+01"}"#,
            r#"["2026-12-21 11:49:43+01"]"#,
        ),
        ("int4[]", "{{1,2},{3,NULL}}", "[[1, 2], [3, null]]"),
        ("int4[]", "{}", "[]"),
        ("int4[]", "[0:1]={1,2}", r#""[0:1]={1,2}""#),
        ("text[]", r#"{"NULL",NULL,""}"#, r#"["NULL", null, ""]"#),
        ("money[]", r#"{"$1,000.00"}"#, r#"["$1,000.00"]"#),
        ("list", "{1}", "[1]"),
        ("list[]", "{\"{1}\"}", r#"["{1}"]"#),
        ("int2vector", "1 2", r#""1 2""#),
        ("int4", "007", r#"{"text": "007"}"#),
        ("int2", "99999", r#"{"text": "99999"}"#),
        ("date", "21.12.2026", r#"{"text": "21.12.2026"}"#),
        ("mood", "sad", r#"{"text": "sad"}"#),
    ] {
        assert_eq!(to_json(&text(value), &named(ty)), json, "{ty}");
    }
    assert_eq!(
        to_json(&Value::Binary(vec![0, 255]), &Type::MONEY),
        r#"{"hex": "00ff"}"#
    );
}

#[test]
fn hand_written_values_become_what_the_server_prints() {
    for (ty, json, value) in [
        ("int4", r#""7""#, "7"),
        ("bool", r#""true""#, "t"),
        ("float8", "1.0", "1"),
        ("float4", "1234567", "1.234567e+06"),
        (
            "numeric",
            "12345678901234567890.10",
            "12345678901234567890.10",
        ),
        (
            "timestamptz",
            r#""2026-12-21T11:49:43.500Z""#,
            "2026-12-21 11:49:43.5+00",
        ),
        (
            "timestamptz",
            r#""2026-12-21T11:49:43+01:00""#,
            "2026-12-21 10:49:43+00",
        ),
        (
            "timestamp",
            r#""2026-12-21T11:49:43Z""#,
            "2026-12-21 11:49:43",
        ),
        ("interval", r#""PT90M""#, "01:30:00"),
        ("int4[]", r#""{1, 2}""#, "{1,2}"),
        ("int4[]", "[\r\n \"1\" ,\r\n 2 ]", "{1,2}"),
        ("jsonb", r#"{"bb":1.0,"c":[]}"#, r#"{"c": [], "bb": 1.0}"#),
        (
            "jsonb",
            r#"{"text": "a", "n": 1}"#,
            r#"{"n": 1, "text": "a"}"#,
        ),
        ("jsonb", "true", "true"),
        (
            "json",
            "{\r\n  \"b\": 1,\r\n  \"a\": 2\r\n}",
            r#"{"b": 1,"a": 2}"#,
        ),
        ("jsonb[]", r#"[{"a":1}]"#, r#"{"{\"a\": 1}"}"#),
        ("unknown", "1.50", "1.50"),
        ("unknown", "true", "true"),
        ("tsvector", r#""'a':1""#, "'a':1"),
    ] {
        assert_eq!(
            Value::from_json(json, &named(ty)),
            Ok(text(value)),
            "{ty} {json}"
        );
    }
}

#[test]
fn a_value_that_does_not_fit_is_told_what_does() {
    for (ty, json, advice) in [
        ("int2", "32768", "-32768 to 32767"),
        ("int4", "1.5", "an integer"),
        ("int4", "true", "an integer"),
        ("bool", "1", "true or false"),
        ("text", "7", "a string"),
        ("float4", "1e39", "range"),
        ("date", r#""2026-02-29""#, "a date such as"),
        ("timestamptz", r#""2026-12-21 11:49:43""#, "with an offset"),
        ("timestamp", r#""2026-12-21 11:49:43+01""#, "no offset"),
        ("json", r#""hello""#, "holds JSON"),
        ("mood", r#""sad""#, r#"one of ["ok""#),
        ("pair", r#""(1)""#, "(n,s)"),
        ("int4[]", "[[1], [2, 3]]", "one length"),
        ("int4[]", "[1, [2]]", "one length"),
        ("int4[]", r#"[1, "x"]"#, r#"at "x", expected an integer"#),
        ("bytea", r#"{"hex": "0"}"#, "pairs of hexadecimal"),
        ("text", r#"{"text": "a", "text": "b"}"#, "a string"),
    ] {
        let error = Value::from_json(json, &named(ty)).unwrap_err();
        assert!(
            [json, ty, advice].iter().all(|part| error.contains(part)),
            "{error}"
        );
    }
}

#[test]
fn spellings_of_one_parameter_become_equal() {
    for (ty, spelling, canonical) in [
        ("int4", "007", "7"),
        ("bool", "true", "t"),
        (
            "timestamptz",
            "2026-12-21T11:49:43.996210+01:00",
            "2026-12-21 10:49:43.99621+00",
        ),
        (
            "timestamptz[]",
            r#"{"2026-12-21 11:00:00+01"}"#,
            r#"{"2026-12-21 10:00:00+00"}"#,
        ),
        (
            "uuid",
            "A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11",
            "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11",
        ),
        ("text[]", r#"{"a","b c"}"#, r#"{a,"b c"}"#),
        ("jsonb", r#"{"b":1e1,"a":2,"a":3}"#, r#"{"a": 3, "b": 10}"#),
        ("hstore", "bb=>1,c=>null", r#""c"=>NULL, "bb"=>"1""#),
    ] {
        assert_eq!(
            text(spelling).canonical(&named(ty)),
            text(canonical),
            "{ty}"
        );
    }
}

#[test]
fn an_uncertain_or_telling_spelling_is_kept() {
    for (ty, spelling) in [
        ("numeric", "1.50"),
        ("json", r#"{"b":1, "a":2}"#),
        ("citext", "Ab"),
        ("timestamptz", "2026-12-21T11:49:43"),
        ("date", "yesterday"),
        ("date", "01/02/2026"),
        ("interval", "-1 day 02:00:00"),
        ("interval", "1:30"),
        ("oid", "010"),
        ("int4", "7x"),
        ("hstore", "a=>1,a=>2"),
        ("geometry[]", r#"{"a:b"}"#),
    ] {
        assert_eq!(text(spelling).canonical(&named(ty)), text(spelling), "{ty}");
    }
}

#[test]
fn a_drivers_own_binary_spelling_is_kept_but_compares_as_text() {
    for (ty, hex, canonical) in [
        // An empty array with one dimension, and a number with a needless group of zeros.
        ("int4[]", "0000000100000000000000170000000000000001", "{}"),
        ("numeric", "000200000000000200070000", "7.00"),
    ] {
        let (ty, bytes) = (named(ty), from_hex(hex).unwrap());
        let value = from_binary(&bytes, &ty);
        assert_eq!(value, Value::Binary(bytes));
        assert_eq!(
            to_wire(&value, Format::Text, &ty).unwrap(),
            canonical.as_bytes()
        );
        assert_eq!(value.canonical(&ty), text(canonical));
    }
}

#[test]
fn a_nan_with_a_sign_keeps_its_bits() {
    let value = from_binary(&[0xFF, 0xC0, 0, 0], &Type::FLOAT4).canonical(&Type::FLOAT4);
    assert_eq!(value, Value::Binary(vec![0xFF, 0xC0, 0, 0]));
    assert_eq!(
        to_wire(&value, Format::Text, &Type::FLOAT4).unwrap(),
        b"NaN"
    );
}

#[test]
fn a_value_that_cannot_be_sent_is_named_and_writes_nothing() {
    let mut out = vec![7];
    let error = text("{1,x}")
        .to_wire(Format::Binary, &Type::INT4_ARRAY, Encoding::UTF8, &mut out)
        .unwrap_err();
    assert!(
        error.starts_with(r#"cannot send "{1,x}" as int4[] in binary format: at "x", expected"#),
        "{error}"
    );
    assert_eq!(out, [7]);
    let error = to_wire(&Value::Binary(vec![1]), Format::Text, &Type::MONEY).unwrap_err();
    assert!(
        error.starts_with(r#"cannot send {"hex": "01"} as money in text format"#),
        "{error}"
    );
}
