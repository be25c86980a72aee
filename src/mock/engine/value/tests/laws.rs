//! What holds for any input at all.

use proptest::prelude::any;

use super::samples::SAMPLES;
use super::*;

/// Valid, nearly valid and arbitrary values of each type.
fn for_each_value(mut check: impl FnMut(&Value, &Type)) {
    let mut random = Random::new();
    let inputs: Vec<Vec<String>> = SAMPLES
        .iter()
        .map(|sample| sample.inputs(&mut random, 12))
        .collect();
    for (sample, own) in SAMPLES.iter().zip(&inputs) {
        let ty = named(if sample.ty == "\"bit\"" {
            "bit"
        } else {
            sample.ty
        });
        let mut texts = random.many(any::<String>(), 10);
        texts.extend(inputs.iter().map(|other| other[0].clone()));
        let mut binaries = random.many(proptest::collection::vec(any::<u8>(), 0..26), 40);
        for input in own {
            texts.push(input.clone());
            texts.extend((0..6).map(|_| random.mutate_text(input)));
            if let Ok(binary) = to_wire(&text(input), Format::Binary, &ty) {
                binaries.extend((0..6).map(|_| random.mutate_bytes(&binary)));
                binaries.push(binary);
            }
        }
        let values = texts
            .into_iter()
            .map(Value::Text)
            .chain(binaries.into_iter().map(Value::Binary));
        for value in values.chain([Value::Null]) {
            check(&value, &ty);
        }
    }
}

#[test]
fn every_value_reads_back_from_its_one_line_of_json() {
    for_each_value(|value, own| {
        for ty in [own, &Type::UNKNOWN, &Type::MONEY_ARRAY] {
            let json = to_json(value, ty);
            assert!(!json.contains(['\n', '\r']), "{json}");
            serde_json::from_str::<serde::de::IgnoredAny>(&json).expect(&json);
            assert_eq!(
                Value::from_json(&json, ty).as_ref(),
                Ok(value),
                "{ty} {json}"
            );
        }
    });
}

#[test]
fn any_bytes_go_back_on_the_wire_unchanged() {
    let encodings = ["UTF8", "LATIN1", "SJIS"].map(|name| Encoding::from_name(name).unwrap());
    for_each_value(|value, ty| {
        let Value::Binary(bytes) = value else { return };
        for encoding in encodings {
            for format in [Format::Text, Format::Binary] {
                let mut out = vec![7];
                Value::from_wire(Some(bytes), format, ty, encoding)
                    .to_wire(format, ty, encoding, &mut out)
                    .unwrap();
                assert_eq!(out[1..], bytes[..], "{ty} {format:?} {encoding:?}");
            }
        }
    });
}

#[test]
fn a_canonical_value_is_its_own_canonical_form() {
    for_each_value(|value, ty| {
        let canonical = value.clone().canonical(ty);
        assert_eq!(canonical.clone().canonical(ty), canonical, "{ty} {value:?}");
    });
}

#[test]
fn a_parameter_is_the_same_in_either_format() {
    for_each_value(|value, ty| {
        let (Value::Text(_), Ok(binary)) = (value, to_wire(value, Format::Binary, ty)) else {
            return;
        };
        let (from_text, from_binary) = (
            value.clone().canonical(ty),
            from_binary(&binary, ty).canonical(ty),
        );
        // What cannot be respelled (bad JSON in an array, a repeated hstore key) is left alone.
        if Value::from_json(&to_json(value, &Type::TEXT), ty).is_ok() {
            assert_eq!(from_text, from_binary, "{ty} {value:?}");
        }
    });
}

#[test]
fn what_is_read_from_hand_written_json_is_written_plainly() {
    for_each_value(|value, ty| {
        let Value::Text(raw) = value else { return };
        for raw in [raw, &to_json(value, &Type::TEXT)] {
            if let (Ok(read), false) = (Value::from_json(raw, ty), raw.trim().starts_with('{')) {
                assert!(!to_json(&read, ty).starts_with('{'), "{ty} {raw}");
            }
        }
    });
}

#[test]
fn huge_numbers_are_refused_without_being_written_out() {
    for number in [
        "1e999999999",
        "1e-999999999",
        "1e99999999999999999999",
        "1e131072",
        "1e-16384",
    ] {
        assert!(
            Value::from_json(number, &Type::NUMERIC).is_err(),
            "{number}"
        );
        assert_eq!(text(number).canonical(&Type::JSONB), text(number));
    }
    let many = format!("[{}]", ["1e131071"; 10_000].join(","));
    for ty in [Type::JSONB, Type::NUMERIC_ARRAY] {
        assert!(
            Value::from_json(&many, &ty)
                .unwrap_err()
                .contains("too large")
        );
    }
}

#[test]
fn false_dimensions_stay_binary() {
    for lengths in [[i32::MAX - 1, 1], [i32::MAX - 1, i32::MAX - 1], [-1, -1]] {
        let fields = [2, 0, 23, lengths[0], 1, lengths[1], 1];
        let bytes: Vec<u8> = fields.into_iter().flat_map(i32::to_be_bytes).collect();
        assert_eq!(
            from_binary(&bytes, &Type::INT4_ARRAY).canonical(&Type::INT4_ARRAY),
            Value::Binary(bytes)
        );
    }
    assert!(Value::from_json("\"[1:2147483646]={1}\"", &Type::INT4_ARRAY).is_err());
}

#[test]
fn deep_nesting_is_left_alone() {
    let json = "[".repeat(100_000) + &"]".repeat(100_000);
    let array = "{".repeat(100_000) + &"}".repeat(100_000);
    for (deep, ty) in [
        (&json, Type::JSONB),
        (&json, Type::JSON),
        (&array, Type::INT4_ARRAY),
    ] {
        assert_eq!(text(deep).canonical(&ty), text(deep));
        assert_eq!(
            Value::from_json(&to_json(&text(deep), &ty), &ty),
            Ok(text(deep))
        );
    }
    assert!(
        Value::from_json(&json, &Type::INT4_ARRAY)
            .unwrap_err()
            .contains("6 dimensions")
    );
}

#[test]
fn quotes_that_double_at_each_level_stay_binary() {
    for depth in [31, 100] {
        let (mut ty, mut bytes) = (Type::TEXT, b"\"".to_vec());
        for _ in 0..depth {
            bytes = [
                &[1, ty.oid(), bytes.len() as u32]
                    .map(u32::to_be_bytes)
                    .concat()[..],
                &bytes,
            ]
            .concat();
            ty = custom(
                "level",
                Kind::Composite(vec![Field::new("inner".to_owned(), ty)]),
            );
        }
        assert_eq!(from_binary(&bytes, &ty), Value::Binary(bytes));
    }
}
