//! From a list of expectations to the steps of a fixture.

use std::sync::Arc;

use tokio_postgres::types::Type;

use super::values::Sent;
use super::{Expect, Target};
use crate::mock::engine::fixture::{
    Description, Failure, Fixture, ParamPattern, Pattern, Phase, Role, Step, with_row_count,
};
use crate::mock::engine::statement::{Kind, Statement, split};
use crate::mock::engine::text::pattern;
use crate::mock::engine::wire::Notice;
use crate::{Error, ErrorKind, Result};

/// Each repetition is a step in memory.
const MAX_STEPS: usize = 1_000_000;

#[derive(Default)]
struct Builder {
    fixture: Fixture,
    /// 1 in a transaction, 2 in a savepoint of it, and so on.
    depth: usize,
    any_order_group: Option<usize>,
}

pub(crate) fn fixture(expectations: Vec<Expect>) -> Result<Fixture> {
    let mut builder = Builder::default();
    expectations.iter().try_for_each(|each| builder.add(each))?;
    Ok(builder.fixture)
}

impl Builder {
    fn add(&mut self, expect: &Expect) -> Result<()> {
        let refuse = |problem: &str| {
            Error::new(
                ErrorKind::Usage,
                format!("cannot use {expect:?}: {problem}"),
            )
        };
        if let Some(problem) = expect.problem.as_deref().or_else(|| self.objection(expect)) {
            return Err(refuse(problem));
        }
        for _ in 0..expect.times.unwrap_or(1) {
            if self.fixture.steps.len() >= MAX_STEPS {
                return Err(refuse("that makes over a million steps: use `any_times`"));
            }
            match &expect.target {
                Target::Sequence(inside) => inside.iter().try_for_each(|each| self.add(each))?,
                Target::AnyOrder(inside) => {
                    let outer = self.any_order_group;
                    self.any_order_group = outer.or(Some(self.fixture.steps.len()));
                    inside.iter().try_for_each(|each| self.add(each))?;
                    self.any_order_group = outer;
                }
                _ => self
                    .add_statement(expect)
                    .map_err(|problem| refuse(&problem))?,
            }
        }
        Ok(())
    }

    fn objection(&self, expect: &Expect) -> Option<&'static str> {
        let has_answer = expect.result.is_some()
            || expect.affected.is_some()
            || !expect.error.is_empty()
            || expect.delay.is_some()
            || expect.disconnects;
        let sqlstate = expect.error.iter().find(|field| field.0 == b'C');
        Some(match &expect.target {
            Target::Sequence(_) | Target::AnyOrder(_)
                if has_answer || !expect.loosened.is_empty() =>
            {
                "a group has no answer or values of its own: give them to a statement in it"
            }
            Target::AnyOrder(_) if self.depth > 0 => {
                "the statements of a transaction come in order: put whole transactions into `any_order`"
            }
            Target::Commit | Target::Rollback if self.depth == 0 => {
                "no transaction is open here: add `Expect::begin()` before it"
            }
            Target::Begin
            | Target::Commit
            | Target::Rollback
            | Target::Sequence(_)
            | Target::AnyOrder(_)
                if expect.times.is_none() =>
            {
                "`any_times` is for one statement: use `times`"
            }
            _ if !expect.error.is_empty()
                && sqlstate.is_none_or(|(_, code)| {
                    code.len() != 5 || !code.bytes().all(|byte| byte.is_ascii_alphanumeric())
                }) =>
            {
                "an error needs a SQLSTATE of five characters, as in `fails(\"23505\")`"
            }
            _ => return None,
        })
    }

    /// Whether the open transaction has done more than make and end savepoints.
    fn has_work(&self) -> bool {
        let mut latest_first = self.fixture.steps.iter().rev();
        latest_first
            .find(|step| !step.statement.is_about_savepoint())
            .is_some_and(|step| step.statement.kind != Kind::Begin)
    }

    fn add_statement(&mut self, expect: &Expect) -> Result<(), String> {
        let mut steps = match (&expect.target, self.depth) {
            (Target::Sql(sql), _) => by_sql(expect, sql)?,
            (Target::Regex(regex), _) => vec![by_regex(expect, regex)?],
            (Target::CopyIn(copy), _) => {
                let mut describe = exact(&copy.select, open_pattern());
                describe.role = Role::Description;
                Arc::make_mut(&mut describe.description).columns = Some(copy.columns.clone());
                self.fixture.housekeeping.push(describe);
                vec![Step {
                    copy: Some(copy.copy.clone()),
                    ..exact(&copy.sql, open_pattern())
                }]
            }
            (Target::Begin, 0) => control("BEGIN"),
            (Target::Commit, 1) => control("COMMIT"),
            (Target::Rollback, 1) => control("ROLLBACK"),
            (Target::Begin, depth) => control(&format!("SAVEPOINT ysql_{depth}")),
            (Target::Commit, depth) => control(&format!("RELEASE SAVEPOINT ysql_{}", depth - 1)),
            // Replay allows the RELEASE that some drivers add. Ahead of any work it goes by depth, and needs the step.
            (_, depth) if self.has_work() => {
                control(&format!("ROLLBACK TO SAVEPOINT ysql_{}", depth - 1))
            }
            (_, depth) => control(&format!(
                "ROLLBACK TO SAVEPOINT ysql_{0}; RELEASE SAVEPOINT ysql_{0}",
                depth - 1
            )),
        };
        let ends_savepoint = matches!(expect.target, Target::Rollback) && steps.len() == 1;
        // A script has one answer, which is that of its last statement.
        steps
            .last_mut()
            .into_iter()
            .for_each(|last| answer(expect, last));
        for mut step in steps {
            if expect.times.is_none() {
                step.role = Role::Housekeeping;
                self.fixture.housekeeping.push(step);
                continue;
            }
            self.depth = match step.statement.kind {
                _ if step.ends_transaction() => 0,
                Kind::Begin | Kind::Savepoint if step.succeeds() => self.depth + 1,
                Kind::Release if step.succeeds() => self.depth.saturating_sub(1),
                Kind::RollbackTo if ends_savepoint => self.depth - 1,
                _ => self.depth,
            };
            step.any_order_group = self.any_order_group;
            self.fixture.steps.push(step);
        }
        Ok(())
    }
}

fn open_pattern() -> Pattern {
    Pattern {
        regex: None,
        params: Vec::new(),
        is_open_ended: true,
    }
}

fn exact(sql: &str, pattern: Pattern) -> Step {
    let statement = Statement::parse(sql);
    let mut step = match Pattern::applies_to(&statement) {
        true => Step {
            pattern: Some(Arc::new(pattern)),
            ..Step::new(sql.into(), Arc::new(Pattern::opaque(statement)))
        },
        false => Step::new(sql.into(), Arc::new(statement)),
    };
    step.answer.tag = step.default_tag();
    step
}

/// The statements of a script, which has no parameters.
fn control(sql: &str) -> Vec<Step> {
    split(sql)
        .into_iter()
        .map(|range| exact(&sql[range], open_pattern()))
        .collect()
}

fn by_sql(expect: &Expect, sql: &str) -> Result<Vec<Step>, String> {
    let sent = expect
        .sent
        .clone()
        .map_or_else(|| Sent::for_sql(sql, &()), Ok)?;
    let sql = sent.sql.as_deref().unwrap_or(sql);
    if sql.contains('\0') {
        return Err("SQL cannot contain a zero byte".into());
    }
    let (pattern, description) = params_of(expect, &sent)?;
    Ok(match split(sql).len() {
        0 | 1 => vec![Step {
            description,
            ..exact(sql, pattern)
        }],
        _ => control(sql),
    })
}

fn by_regex(expect: &Expect, regex: &str) -> Result<Step, String> {
    let compiled = pattern::compile(regex).map_err(|cause| format!("invalid regex: {cause}"))?;
    // With no values, only numbers can name its parameters.
    let numbers = expect
        .loosened
        .iter()
        .filter_map(|(name, _)| name.parse::<u16>().ok());
    let numbered = (1..=numbers.max().unwrap_or(0)).map(|number| (number.to_string(), None));
    let sent = expect.sent.clone().unwrap_or_else(|| Sent {
        sql: None,
        params: numbered.collect(),
    });
    let (pattern, description) = params_of(expect, &sent)?;
    // The verb only words the command tag.
    let lower = regex.to_lowercase();
    let verbs = ["select", "insert", "update", "delete"].into_iter();
    let verb = verbs
        .filter_map(|verb| Some((lower.find(verb)?, verb)))
        .min();
    let pattern = Pattern {
        regex: Some(compiled),
        ..pattern
    };
    Ok(Step {
        sql: regex.into(),
        description,
        ..exact(verb.map_or("select", |(_, verb)| verb), pattern)
    })
}

fn params_of(expect: &Expect, sent: &Sent) -> Result<(Pattern, Arc<Description>), String> {
    let given = |(_, given): &(String, Option<(Type, _)>)| {
        given.clone().map(|(_, value)| ParamPattern::Equal(value))
    };
    let mut params = Vec::from_iter(sent.params.iter().map(given));
    for (placeholder, predicate) in &expect.loosened {
        for at in sent.find(placeholder)? {
            params[at] = Some(
                predicate
                    .clone()
                    .map_or(ParamPattern::Any, ParamPattern::Satisfies),
            );
        }
    }
    if let Some(at) = params
        .iter()
        .position(Option::is_none)
        .filter(|_| expect.sent.is_some())
    {
        let name = &sent.params[at].0;
        return Err(format!(
            "`with` has no value for `${name}`: add one, or allow any with `.any({name:?})`"
        ));
    }
    let pattern = Pattern {
        regex: None,
        params: params
            .into_iter()
            .map(|param| param.unwrap_or(ParamPattern::Any))
            .collect(),
        is_open_ended: expect.sent.is_none(),
    };
    let types = sent
        .params
        .iter()
        .map(|(_, given)| given.as_ref().map_or(Type::UNKNOWN, |(ty, _)| ty.clone()));
    Ok((
        pattern,
        Arc::new(Description {
            param_types: types.collect(),
            columns: None,
        }),
    ))
}

fn answer(expect: &Expect, step: &mut Step) {
    if let Some(result) = &expect.result {
        Arc::make_mut(&mut step.description).columns = Some(result.columns.clone());
        step.answer.rows.clone_from(&result.rows);
    }
    let tag = step.default_tag();
    step.answer.tag = match expect.affected {
        Some(count) if tag.ends_with(|last: char| last.is_ascii_digit()) => {
            with_row_count(&tag, count as usize)
        }
        Some(count) => format!("{tag} {count}"),
        None => tag,
    };
    if !expect.error.is_empty() {
        let mut fields = expect.error.clone();
        if fields.iter().all(|field| field.0 != b'M') {
            fields.push((b'M', "the mock fails this statement".into()));
        }
        let error = Notice {
            severity: "ERROR".into(),
            fields,
        };
        step.answer.failure = Some(Failure {
            error,
            phase: Phase::Execute,
        });
    }
    step.answer.disconnect = expect.disconnects;
    step.timing.delay_ms = expect
        .delay
        .map(|delay| delay.as_millis().try_into().unwrap_or(u32::MAX));
}
