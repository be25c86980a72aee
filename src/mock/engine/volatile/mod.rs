//! From one or two runs of a program to a fixture whose changing values are variables.
//!
//! # Terms
//!
//! - A *variable* stands for a value that changes from run to run, as `${name}`. In replay it takes the first
//!   value that is sent in its place, if that fits what the runs showed of it.
//! - A time that follows the clock keeps its *distance* from the clock, such as `now + 1 hour`.
//! - A *token* is what a machine made, such as a hash. It keeps its alphabet and about its length.
//! - *Free text* is any other value that differs. It is one variable for a whole *leaf*: a plain value, or
//!   one value inside JSON, an array or a line of COPY data.
//! - The *origin* of a variable is the request that first sent it, and an *echo* is its value in an answer.
//!
//! # Passes
//!
//! 1. `editable` takes each request apart into its values, and `secrets` replaces the secret ones.
//! 2. `pairing` finds, for each step of the first run, the same step of the second. It marks what repeats
//!    or comes in another order, so that neither makes a variable.
//! 3. `sent` makes variables of the values in requests. In a suite it starts from those of `earlier` fixtures.
//! 4. `echo` finds those in the answers. `attribution` chooses among equal ones.
//! 5. `served` makes variables of the remaining times in answers that follow the server's clock.
//! 6. `unstable` marks the columns that all of this does not explain, and `advice` warns where replay may suffer from that.
//!
//! # Invariants
//!
//! - The fixture is the first run: with that run's values for the variables, every text is as it was.
//! - A variable is as narrow as the evidence allows, and wide enough that chance never leaves it.
//! - Equal values are one variable only where the answers depend on that.
//! - Secrets go first, so that no warning or error of a later pass can show one.
//!
//! # Example
//!
//! ```text
//! at 10:00:00  insert into s values ('9f3a…', '11:00:00') returning key, created  →  9f3a…  10:00:00.004
//! at 10:00:02  insert into s values ('c01d…', '11:00:02') returning key, created  →  c01d…  10:00:02.003
//! fixture      insert into s values ('${key}', '${expires}') returning …          →  ${key}  ${created}
//!
//! key      hex of 32 characters
//! expires  now + 1 hour
//! created  now, read by the server in this step
//! ```

mod advice;
mod attribution;
mod earlier;
mod echo;
mod leaves;
mod pairing;
mod rules;
mod sent;
mod served;
mod unstable;

use std::collections::HashSet;

use attribution::Destination;
pub(crate) use earlier::Earlier;
pub(crate) use rules::{Rules, Volatile};

use super::editable::naming::Names;
use super::editable::step::EditableStep;
use super::fixture::{Fixture, Run, SetUpInfo};
use super::secrets;
use super::template::{Bindings, Kind, VariableId};
use super::text::scan::scan;
use super::value::time::Period;

/// What came before a fixture on its database.
pub(crate) struct History<'a> {
    pub set_up: &'a SetUpInfo,
    pub earlier: &'a mut Earlier,
    /// What later fixtures of the suite call this one.
    pub file: &'a str,
    /// Whether later fixtures start from what this one leaves.
    pub is_set_up: bool,
    /// What they call the shared set-ups that ran before it.
    pub set_ups: &'a [String],
}

/// What the passes read of the runs, besides the steps that they edit.
struct Runs<'a> {
    first: &'a Run,
    second: Option<&'a Run>,
    /// For each step of the first run, the same step of the second.
    others: Vec<Option<EditableStep>>,
    /// The runs beyond two, each with its steps in the same way. They only show more values to vary.
    further: Vec<(&'a Run, Vec<Option<EditableStep>>)>,
    /// Whether they wrote in another order, or another number of times.
    has_other_writes: bool,
    set_up: &'a SetUpInfo,
    /// The times and dates in the text of the set-up.
    constants: HashSet<i64>,
}

/// Where a variable was first sent, and its values.
#[derive(Clone)]
struct Origin {
    variable: VariableId,
    value: String,
    /// Its value in the second run.
    other: String,
    sent: Destination,
}

/// A time that the server made.
struct ServerTime {
    variable: VariableId,
    /// Its value in the second run.
    other: String,
}

impl Runs<'_> {
    fn other(&self, step: usize) -> Option<&EditableStep> {
        self.others.get(step)?.as_ref()
    }
}

/// Whether a value is long enough that another is hardly equal to it by chance.
fn is_distinctive(kind: Kind, value: &str) -> bool {
    value.len() >= if kind == Kind::Number { 6 } else { 8 }
}

/// The first run's fixture with its variables, and what to tell the user.
pub(crate) fn generalise(
    mut first: Run,
    mut later: Vec<Run>,
    rules: &Rules,
    history: History,
) -> Result<(Fixture, Vec<String>), String> {
    let mut warnings = std::mem::take(&mut first.warnings);
    let mut names = Names::avoiding(&first.fixture);
    let take_apart = |run: &mut Run| EditableStep::take_all(&mut run.fixture, &run.names);
    let mut steps = take_apart(&mut first);
    // A run of another length shows what repeats, so it is the best second one.
    later
        .sort_by_key(|run| run.fixture.steps.len() + run.fixture.housekeeping.len() != steps.len());
    let mut further: Vec<_> = later.iter_mut().map(take_apart).collect();
    let secrets = secrets::redact(&mut steps, &rules.secrets, &mut names)?;
    warnings.extend(secrets::warn_unattributed_value(&steps, &rules.secrets));
    for others in &mut further {
        secrets::redact(others, &rules.secrets, &mut names.clone())?;
    }
    let (second, mut others) = (later.pop(), further.pop());
    let count = steps.len();
    let mut both = Vec::from_iter([&mut steps].into_iter().chain(&mut others));
    warnings.extend(pairing::repeats::collapse(&mut both, &rules.repeats));
    // They are known by their indexes.
    first.fixture.clear_starts.take_if(|_| steps.len() != count);
    let pairs = others.map(|others| pairing::pair(&mut steps, others));
    let pairing::Pairs {
        others,
        has_other_writes,
    } = pairs.transpose()?.unwrap_or_default();
    let further = later.iter().zip(further).filter_map(|(run, mut others)| {
        pairing::repeats::collapse(&mut [&mut others], &rules.repeats);
        Some((run, pairing::pair(&mut steps, others).ok()?.others))
    });
    let further = further.collect();

    let now = first.clock.now;
    let in_set_up = scan(&history.set_up.sql, now)
        .into_iter()
        .filter_map(|span| span.time());
    let constants = in_set_up.filter(|(_, notation)| {
        notation.period() <= Some(Period::Day) && !notation.is_time_of_day()
    });
    let runs = Runs {
        first: &first,
        second: second.as_ref(),
        others,
        further,
        has_other_writes,
        set_up: history.set_up,
        constants: constants
            .flat_map(|(time, _)| [time.local, time.instant()])
            .collect(),
    };
    let inherited = history.earlier.inheritance(&steps, history.set_ups);
    let origins = sent::replace(&mut steps, &runs, rules, &inherited, &mut names);
    let own_origins = &origins[inherited.variables.len()..];
    if history.is_set_up {
        history.earlier.add_answers(history.file, &steps);
    }
    history
        .earlier
        .add(history.file, own_origins, &names.variables);
    let guessed = echo::replace(&mut steps, &runs, &origins, &names.variables);
    let server_times = served::replace(&mut steps, &runs, &mut names, history);
    let mut in_second_run = Bindings::default();
    let sent = origins
        .iter()
        .map(|origin| (origin.variable, origin.other.clone()));
    in_second_run.bind(
        sent.chain(
            server_times
                .into_iter()
                .map(|time| (time.variable, time.other)),
        )
        .collect(),
    );
    unstable::mark(&mut steps, &runs, &in_second_run, &names.variables);
    warnings.extend(advice::unexplained(
        &steps,
        &runs,
        own_origins,
        &in_second_run,
        &names.variables,
    ));
    warnings.extend(advice::month_as_number(&steps, &names.variables, now));
    warnings.extend(guessed.map(|index| advice::guessed(&steps, index)));

    let mut fixture = first.fixture;
    fixture.redactions = secrets.rules_to_store(&rules.secrets);
    fixture.variables = names.variables;
    EditableStep::put_back(steps, &mut fixture);
    drop_unused_inherited(&mut fixture);
    secrets.check_gone(&fixture)?;
    if second.is_none() {
        warnings.extend(advice::record_twice(&fixture, now));
    }
    Ok((fixture, warnings))
}

fn drop_unused_inherited(fixture: &mut Fixture) {
    let Fixture {
        housekeeping,
        steps,
        variables,
        ..
    } = fixture;
    let texts = housekeeping
        .iter()
        .chain(&*steps)
        .flat_map(|step| step.texts());
    let references = texts.flat_map(|text| variables.references(text));
    let used: HashSet<usize> = references.map(|found| found.variable.index()).collect();
    let mut indexes = 0..;
    variables.by_name.retain(|_, variable| {
        indexes.next().is_some_and(|at| used.contains(&at)) || variable.from.is_none()
    });
}
