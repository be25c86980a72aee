//! Fixtures that are generated in memory, as the recorder makes them, come back from their JSON.

use std::sync::{Arc, LazyLock};

use proptest::collection::{btree_map, vec};
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;
use tokio_postgres::types::Type;

use super::holds;
use crate::mock::engine::fixture::{
    Column, Copy, CopyData, Description, Direction, Failure, Fixture, Phase, Reading, Role, Step,
    Timing,
};
use crate::mock::engine::session::{Context, Settings};
use crate::mock::engine::value::{Encoding, Value};
use crate::mock::engine::wire::Notice;
use crate::mock::fuzz::fixture::reads_back;

/// The types and variables that the generated steps use.
static FRAME: LazyLock<Fixture> = LazyLock::new(|| {
    let text = include_str!("../../../../testdata/format_1.json");
    Fixture::from_json(text, "format_1.json").unwrap()
});

/// What needs escapes, what only looks like a reference, and what is one.
const TEXT: &str = r#"(["\\\n\x01 {},a1é😀]|\$\{none\}|\$\{token\}){0,4}"#;

fn ty() -> impl Strategy<Value = Type> {
    let names = "text int4 float8 numeric bool bytea timestamptz json jsonb money text[] int4[] \
                 mood mood[] positive odd floatrange floatmultirange";
    let named = |name| FRAME.types.by_name(name).unwrap();
    select(Vec::from_iter(names.split_whitespace().map(named)))
}

fn value() -> impl Strategy<Value = Value> {
    let valid = r#"t|-?[0-9]{1,3}(\.5)?|NaN|sad|\{1,NULL\}|\{"a": 1\}|\[1,2\)|\(\{sad\}\)|2020-02-02 02:02:02\+00"#;
    prop_oneof![
        Just(Value::Null),
        valid.prop_map(Value::Text),
        TEXT.prop_map(Value::Text),
        vec(any::<u8>(), 0..9).prop_map(Value::Binary),
    ]
}

fn settings() -> impl Strategy<Value = Settings> {
    btree_map("[a-c]", TEXT, 0..2)
}

fn notice() -> impl Strategy<Value = Notice> {
    let severity = "ERROR|FATAL|NOTICE";
    (severity, "[0-9A-Z]{5}", TEXT, option::of(TEXT)).prop_map(|(severity, code, message, hint)| {
        let mut notice = Notice::new(&severity, &code, message);
        notice.fields.extend(hint.map(|hint| (b'H', hint)));
        notice
    })
}

fn copy() -> impl Strategy<Value = Copy> {
    let bytes = vec(any::<u8>(), 0..9);
    let data = prop_oneof![
        (any::<bool>(), Just(CopyData::Aborted)),
        (Just(false), vec(TEXT, 0..3).prop_map(CopyData::Lines)),
        (
            Just(true),
            vec(vec(option::of(TEXT), 0..3), 0..3).prop_map(CopyData::Tuples)
        ),
        (
            Just(true),
            bytes.prop_map(|raw| CopyData::from_client(&raw, Reading::Binary, Encoding::UTF8))
        ),
    ];
    let direction = select(&[Direction::In, Direction::Out][..]);
    (direction, 0..3_u16, data).prop_map(|(direction, columns, (binary, data))| Copy {
        direction,
        binary,
        columns,
        data,
    })
}

/// A step with its parameters and rows. There are few SQL texts, so that steps inherit types.
fn exchange() -> impl Strategy<Value = Step> {
    let sql = r#"begin|commit|delete from "t"\n|select '\$\{token\}'|"#;
    let column = (TEXT, ty(), -1..2, option::of(any::<(u32, i16)>()));
    let column = column.prop_map(|(name, ty, modifier, origin)| Column {
        name,
        ty,
        modifier,
        origin,
    });
    let (params, columns) = (vec((ty(), value()), 0..3), option::of(vec(column, 0..3)));
    let rows = vec(vec(value(), 2), 0..3);
    (sql, params, columns, rows).prop_map(|(sql, params, columns, mut rows)| {
        let mut step = Step::new((*sql).into(), Arc::new(FRAME.variables.statement(&sql)));
        let canonical = |(ty, value): (Type, Value)| match &value {
            Value::Text(text) if FRAME.variables.are_in(text) => (value, ty),
            _ => (value.canonical(&ty), ty),
        };
        let (params, param_types) = params.into_iter().map(canonical).unzip();
        step.params = params;
        match &columns {
            Some(columns) => rows.iter_mut().for_each(|row| row.truncate(columns.len())),
            None => rows.clear(),
        }
        step.answer.rows = rows;
        step.description = Arc::new(Description {
            param_types,
            columns,
        });
        step
    })
}

fn step() -> impl Strategy<Value = Step> {
    let phase = select(&[Phase::Parse, Phase::Bind, Phase::Execute, Phase::Sync][..]);
    let failure = (notice(), phase).prop_map(|(error, phase)| Failure { error, phase });
    let ending = (
        option::weighted(0.3, failure),
        option::of("(DELETE|SELECT) [01]"),
        any::<[bool; 3]>(),
        any::<[Option<u32>; 2]>(),
    );
    let asides = (
        (vec(notice(), 0..2), settings(), vec((TEXT, TEXT), 0..2)),
        (vec(TEXT, 0..2), vec(TEXT, 0..2)),
    );
    let context = (option::of("[ab]"), settings());
    let role = select(
        &[
            Role::Execution,
            Role::Execution,
            Role::Housekeeping,
            Role::Description,
        ][..],
    );
    let place = (role, option::of(0..2_usize), context);
    (
        exchange(),
        place,
        option::weighted(0.2, copy()),
        asides,
        ending,
    )
        .prop_map(
            |(mut step, (role, any_order_group, (database, settings)), copy, asides, ending)| {
                (step.role, step.any_order_group) = (role, any_order_group);
                step.context = Arc::new(Context { database, settings });
                if role == Role::Description {
                    (step.params, step.answer) = Default::default();
                    step.answer.tag = step.default_tag();
                    return step;
                }
                let (failure, tag, flags, [delay_ms, wait]) = ending;
                step.timing = Timing {
                    recorded_span: None,
                    delay_ms,
                    wait_for_cancel_ms: wait.filter(|_| failure.is_some()),
                };
                step.copy = copy;
                let answer = &mut step.answer;
                (answer.notices, answer.reports, answer.notifications) = asides.0;
                (answer.listen, answer.unlisten) = asides.1;
                [answer.suspended, answer.undone, answer.disconnect] = flags;
                answer.failure = failure;
                if step.fails_at(Phase::Parse) {
                    step.params.clear();
                }
                step.answer.tag = tag.unwrap_or_else(|| step.default_tag());
                step
            },
        )
}

#[test]
fn a_generated_fixture_reads_back_from_its_json() {
    let head = (settings(), any::<[bool; 2]>(), option::of(TEXT));
    let inputs = (head, vec(step(), 0..2), vec(step(), 0..6));
    holds(inputs, |(head, mut housekeeping, steps)| {
        let (server, [any_order, declares_types], schema_before) = head;
        housekeeping.retain(|step| step.role != Role::Execution);
        housekeeping
            .iter_mut()
            .for_each(|step| step.any_order_group = None);
        reads_back(&Fixture {
            server,
            any_order,
            declares_types,
            schema_before,
            housekeeping,
            steps,
            ..FRAME.clone()
        });
    });
}
