//! Random programs of transactions, savepoints, cursors and portals, most of them careless.
//! `YSQL_TEST_SEEDS=500` runs more of them than usual.

use crate::client::Server;
use crate::messages::*;
use crate::{Recorded, Recording};
use ysql::RecordedHandle;

/// No statement changes the table, so one database serves each run of a program.
const SCHEMA: &str = "create table t as select generate_series(1, 6) as n;
    create function obey(command text) returns void language plpgsql
        as $$begin execute command; end$$";

const REQUESTS: usize = 120;
/// How many changed programs are tried on each fixture.
const CHANGES: usize = 6;

/// `@` is a savepoint, `#` a cursor, `%` a cursor or a portal, and `&` a channel.
const STATEMENTS: &[(usize, &str)] = &[
    (8, "begin"),
    (1, "start transaction"),
    (3, "commit"),
    (3, "rollback"),
    (1, "commit and chain"),
    (1, "rollback and chain"),
    (8, "savepoint @"),
    (3, "release @"),
    (8, "rollback to @"),
    (3, "declare # cursor for select n from t order by n"),
    (
        3,
        "declare # cursor with hold for select n from t order by n",
    ),
    (1, "declare # binary cursor with hold for select -n from t"),
    (
        1,
        "declare # cursor with hold for select 1 / (2 - n) from t",
    ),
    (1, "declare # cursor for select * from nowhere"),
    (6, "fetch #"),
    (1, "move #"),
    (2, "close %"),
    (1, "close all"),
    (2, "select n from t where n = 2"),
    (1, "update t set n = n where false"),
    (1, "select 1 / 0"),
    (1, "selec"),
    (1, "listen &"),
    (1, "unlisten &"),
    (1, "do $$begin listen &; end$$"),
    (1, "select obey('unlisten &')"),
    (2, "notify &"),
];

/// These go in a request of their own, since a server may report only the last value of several.
const SETTINGS: &[&str] = &[
    "set time zone 'Asia/Tokyo'",
    "set time zone 'Europe/Oslo'",
    "set local time zone 'America/Lima'",
    "set search_path = public",
];

#[derive(Debug, Clone)]
enum Request {
    Simple(String),
    Extended(String),
    /// Binds a portal, which a cursor of that name prevents.
    Bind(&'static str),
    Execute(&'static str),
    Describe(&'static str),
    Close(&'static str),
}

/// SplitMix64, so that a seed means the same program everywhere.
struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % bound as u64) as usize
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    fn statement(&mut self) -> String {
        let weighted = STATEMENTS.iter();
        let weighted = weighted.flat_map(|&(weight, sql)| std::iter::repeat_n(sql, weight));
        (self.pick(&weighted.collect::<Vec<_>>()))
            .replace('@', self.pick(&["a", "a", "b"]))
            .replace('#', self.pick(&["c", "c", "d"]))
            .replace('%', self.pick(&["c", "d", "p"]))
            .replace('&', self.pick(&["news", "jobs"]))
    }

    /// Unless `is_plain`, a request may hold several statements or be about a portal.
    fn request(&mut self, is_plain: bool) -> Request {
        match self.below(if is_plain { 24 } else { 32 }) {
            0..16 => Request::Simple(self.statement()),
            16..23 => Request::Extended(self.statement()),
            23 => Request::Simple(self.pick(SETTINGS).into()),
            24..28 => Request::Simple([(); 3].map(|()| self.statement()).join("; ")),
            28 => Request::Bind(self.pick(&["p", "p", "c"])),
            29 => Request::Execute("p"),
            30 => Request::Describe(self.pick(&["c", "d"])),
            _ => Request::Close(self.pick(&["p", "c"])),
        }
    }

    fn program(&mut self, is_plain: bool) -> Vec<Request> {
        (0..REQUESTS).map(|_| self.request(is_plain)).collect()
    }
}

impl Request {
    fn messages(&self) -> Vec<Message> {
        let extended = match self {
            Self::Simple(sql) => return vec![query(sql)],
            Self::Extended(sql) => vec![statement(sql, &[])],
            // SQL cannot read a portal in replay, so one with a cursor's name is closed at once.
            Self::Bind(name) => {
                let bound = vec![parse("", "select n from t"), bind(name, "", &[])];
                let closed = (*name != "p").then(|| close_portal(name));
                bound.into_iter().chain(closed).collect()
            }
            Self::Execute(name) => vec![execute(name, 1)],
            Self::Describe(name) => vec![describe_portal(name)],
            Self::Close(name) => vec![close_portal(name)],
        };
        [extended, vec![sync()]].concat()
    }
}

/// Gives each request with all that answered it.
fn run(way: &'static str, url: &str, program: &[Request]) -> Vec<String> {
    let lines = std::cell::RefCell::new(Vec::new());
    Server::run(way, url, |server| {
        let mut c = server.connect();
        for request in program {
            let mut heard = c.exchange(&request.messages());
            // The order of several reports means nothing.
            let are_reports = |a: &String, b: &String| a.starts_with("S ") && b.starts_with("S ");
            heard.chunk_by_mut(are_reports).for_each(<[_]>::sort);
            // PostgreSQL 13 also reports a value that the same statement undoes, and replay does not.
            if c.version() < 14 {
                heard.retain(|text| !text.starts_with("S "));
                heard.push(c.parameters["TimeZone"].clone());
            }
            let heard = heard.join(" | ");
            lines.borrow_mut().push(format!("{request:?} | {heard}"));
        }
    });
    lines.into_inner()
}

/// What was heard, and whether the replay passed.
fn replay(recorded: &Recorded, program: &[Request]) -> (Vec<String>, ysql::Result<()>) {
    let handle = RecordedHandle::from_json(&recorded.json).unwrap();
    let heard = run("replaying", &handle.url(), program);
    (heard, handle.finish_blocking())
}

#[track_caller]
fn compare(heard: &[String], live: &[String], way: &str, seed: u64) {
    if let Some(at) = heard
        .iter()
        .zip(live)
        .position(|(heard, live)| heard != live)
    {
        let (before, live, heard) = (live[..at].join("\n"), &live[at], &heard[at]);
        panic!(
            "with seed {seed}, {way} differs from live:\n{before}\nlive:  {live}\nheard: {heard}"
        );
    }
}

/// Leaves out what a changed program may hear otherwise: the names in an error, the message that it
/// answers, and whether a failed transaction refuses a statement for its syntax.
fn gist(lines: Vec<String>) -> Vec<String> {
    let gist = |line: String| {
        let messages = line
            .split(" | ")
            .filter(|text| !matches!(*text, "1 " | "2 "));
        let codes = messages.map(|text| text.split_once(" {").map_or(text, |(code, _)| code));
        let gist = codes.collect::<Vec<_>>().join(" | ");
        gist.replace("E42601 | ZE", "E25P02 | ZE")
    };
    lines.into_iter().map(gist).collect()
}

/// Runs `check` on each seed, also after one has failed.
fn for_each_seed(check: fn(u64)) {
    let count = std::env::var("YSQL_TEST_SEEDS").map_or(16, |count| count.parse().unwrap());
    let fails = |seed: &u64| std::panic::catch_unwind(|| check(*seed)).is_err();
    let failed: Vec<u64> = (0..count).filter(fails).collect();
    assert!(failed.is_empty(), "these seeds fail: {failed:?}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_random_program_hears_the_same_live_recording_and_replaying() {
    for_each_seed(|seed| {
        let program = Dice(seed).program(false);
        let (database, recording) = Recording::start(SCHEMA);
        let live = run("live", &database.url, &program);
        let heard = run("recording", &recording.handle.url(), &program);
        compare(&heard, &live, "recording", seed);
        let (heard, verdict) = replay(&recording.finish_quietly(), &program);
        compare(&heard, &live, "replaying", seed);
        verdict.unwrap();
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_random_program_verifies_and_a_change_of_it_passes_only_with_the_servers_answers() {
    for_each_seed(|seed| {
        let mut dice = Dice(!seed);
        let program = dice.program(true);
        let (database, recording) = Recording::start(SCHEMA);
        run("recording", &recording.handle.url(), &program);
        let recorded = recording.finish_quietly();
        if let Err(drift) = recorded.verify(SCHEMA) {
            panic!("with seed {seed}: {drift}\n{}", recorded.json);
        }
        for _ in 0..CHANGES {
            let (mut changed, at) = (program.clone(), dice.below(REQUESTS));
            match dice.below(3) {
                0 => drop(changed.remove(at)),
                1 => changed.insert(at, dice.request(true)),
                _ => changed[at] = dice.request(true),
            }
            if let (heard, Ok(())) = replay(&recorded, &changed) {
                let way = format!("replaying a change of request {at}, {:?},", program[at]);
                let live = run("live", &database.url, &changed);
                compare(&gist(heard), &gist(live), &way, seed);
            }
        }
    });
}
