//! Turns a client's SQL into what the upstream gets.

use std::borrow::Cow;
use std::ops::Range;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use postgres_protocol::escape::{escape_identifier, escape_literal};

use super::databases::{self, Mention, Params, at};
use super::guard::{self, Verdict};
use super::{Actor, Passage, roles};
use crate::mock::engine::statement::{Word, Words, literal, param_index, split};
use crate::mock::upstream::scratch::Usage;
use crate::mock::upstream::scratch::leftovers::PREFIX;
use crate::sql::TokenKind;
use crate::{Error, ErrorKind, Result};

/// The SQLSTATE of the notice by which a replaced statement tells the gateway that it was reached.
pub(super) const HELD_BACK: &str = "YS0HB";

/// How deep code may be quoted inside code.
const MAX_DEPTH: usize = 16;

/// In a function's body, a statement starts after one of these.
const OPENERS: [&str; 5] = [";", "begin", "then", "else", "loop"];

pub(super) struct Rewritten {
    /// `None` if nothing changes.
    pub sql: Option<String>,
    pub params: Params,
}

/// The text of a query or of a body, and the changes to it.
struct Rewriter<'a> {
    passage: &'a Passage,
    text: &'a str,
    /// How many strings are around the text.
    depth: usize,
    /// Whether the text is the body of a function, which outlasts the statement.
    is_stored: bool,
    edits: Vec<(Range<usize>, String)>,
    params: Params,
}

pub(super) async fn query(passage: &Passage, sql: &str) -> Result<Rewritten> {
    let mut rewriter = Rewriter::new(passage, sql, 0);
    for range in split(sql) {
        let mut words = Words::of(&sql[range.clone()]).to_vec();
        for word in &mut words {
            word.span = range.start + word.span.start..range.start + word.span.end;
        }
        rewriter.statement(&words).await?;
    }
    Ok(rewriter.finish())
}

/// A statement that fails with `cause`, and makes the recording fail even if the client swallows that.
pub(super) fn failure(cause: &Error) -> String {
    held_back(&cause.to_string(), Actor::Program)
}

/// What runs in place of a statement that would do harm. Being SQL, it counts only if it is reached.
fn held_back(cause: &str, actor: Actor) -> String {
    let cause = escape_literal(cause);
    let mut body = format!("begin raise info using errcode = '{HELD_BACK}', message = {cause};");
    if actor == Actor::Program {
        body += &format!(" raise insufficient_privilege using message = 'ysql: ' || {cause};");
    }
    format!("do {}", dollar_quoted(&(body + " end")))
}

fn dollar_quoted(text: &str) -> String {
    let mut tags = (0..).map(|number| format!("$ysql{number}"));
    let tag = tags.find(|tag| !text.contains(tag)).unwrap_or_default();
    format!("{tag}${text}{tag}$")
}

/// The content of a string of any form, where that is certain.
fn content_of<'a>(word: &'a Word) -> Option<Cow<'a, str>> {
    matches!(word.kind, TokenKind::String | TokenKind::DollarString).then(|| literal(&word.text))?
}

impl<'a> Rewriter<'a> {
    fn new(passage: &'a Passage, text: &'a str, depth: usize) -> Self {
        let (edits, params) = Default::default();
        Self {
            passage,
            text,
            depth,
            is_stored: false,
            edits,
            params,
        }
    }

    fn finish(mut self) -> Rewritten {
        self.edits.sort_by_key(|(span, _)| span.start);
        let (mut sql, mut done) = (String::new(), 0);
        for (span, replacement) in &self.edits {
            if span.start >= done {
                sql.extend([&self.text[done..span.start], replacement]);
                done = span.end;
            }
        }
        Rewritten {
            sql: (!self.edits.is_empty()).then(|| sql + &self.text[done..]),
            params: self.params,
        }
    }

    async fn statement(&mut self, words: &[Word<'_>]) -> Result<()> {
        let (Some(first), Some(last)) = (words.first(), words.last()) else {
            return Ok(());
        };
        let whole = first.span.start..last.span.end;
        let verdict = match roles::change(words) {
            Some(change) => guard::judge(self.passage, change).await?,
            None => Verdict::Pass,
        };
        let replacement = match verdict {
            Verdict::Pass => {
                self.name_databases(words).await?;
                return self.enter_bodies(words).await;
            }
            Verdict::ForThisDatabase => {
                let Passage {
                    scratch,
                    actor,
                    real_database,
                    ..
                } = self.passage;
                let database = if *actor == Actor::SetUp {
                    &scratch.main
                } else {
                    real_database
                };
                let end = words[2].span.end;
                self.edits.push((
                    end..end,
                    format!(" in database {}", escape_identifier(database)),
                ));
                return Ok(());
            }
            Verdict::MayExist => {
                let statement = &self.text[whole.clone()];
                let body = format!(
                    "begin {statement}; exception when duplicate_object or unique_violation then null; end"
                );
                format!("do {}", dollar_quoted(&body))
            }
            Verdict::Skip => "do 'begin end'".into(),
            Verdict::HoldBack(cause) => held_back(&cause, self.passage.actor),
        };
        self.edits.push((whole, replacement));
        Ok(())
    }

    async fn name_databases(&mut self, words: &[Word<'_>]) -> Result<()> {
        let Passage {
            scratch,
            actor,
            database,
            ..
        } = self.passage;
        self.params.is_about_catalog |= databases::is_about_catalog(words);
        for mention in databases::mentions(words, database) {
            let (word, usage) = match mention {
                // The body of a function may run in a copy of this database, which has another real name.
                Mention::Name(_, Usage::Read) | Mention::Matched(_, _, Usage::Read)
                    if self.is_stored =>
                {
                    continue;
                }
                Mention::Matched(..) if self.passage.is_in_place() => continue,
                Mention::Name(index, usage) => (&words[index], usage),
                Mention::Matched(first, last, usage) => {
                    let span = words[first].span.start..words[last].span.end;
                    let shown = self.client_name_of(&self.text[span.clone()], usage);
                    self.edits.push((span, shown));
                    continue;
                }
            };
            if word.kind == TokenKind::Param {
                self.params
                    .names
                    .extend(param_index(&word.text).map(|index| (index, usage)));
            } else if let Some(name) =
                content_of(word).or_else(|| word.is_name().then(|| word.content()))
            {
                let real = scratch.resolve(&name, usage, *actor).await?;
                let quote = if word.is_name() {
                    escape_identifier
                } else {
                    escape_literal
                };
                self.edits
                    .extend((real != name).then(|| (word.span.clone(), quote(&real))));
            }
        }
        Ok(())
    }

    /// SQL for the client's name of the database whose real name `expression` gives. It is NULL for those that the client must not touch.
    fn client_name_of(&self, expression: &str, usage: Usage) -> String {
        let mut sql = String::from("(case");
        for (real, name) in &self.passage.scratch.known_names() {
            let (real, name) = (escape_literal(real), escape_literal(name));
            sql += &format!(
                " when {expression} = {real} then {name} when {expression} = {name} then null"
            );
        }
        if usage == Usage::Read {
            sql += &format!(
                " when left({expression}::text, {}) <> '{PREFIX}' then {expression}::text",
                PREFIX.len()
            );
        }
        sql + " end)"
    }

    /// Rewrites the code that the statement quotes: a `DO` block, a function's body, or what `EXECUTE` runs.
    async fn enter_bodies(&mut self, words: &[Word<'_>]) -> Result<()> {
        let is_routine = at(words, 0) == "create"
            && words
                .iter()
                .take(4)
                .any(|word| word.is_any(&["function", "procedure"]));
        let is_other_language = words.windows(2).any(|pair| {
            pair[0].is("language")
                && !matches!(&*pair[1].content().to_lowercase(), "plpgsql" | "sql")
        });
        for pair in words.windows(2) {
            let is_body = match at(words, 0) {
                "do" => !pair[0].is("language"),
                "execute" => pair[0].is("execute") && !guard::is_computed(words),
                _ => is_routine && pair[0].is("as"),
            };
            if is_body
                && !is_other_language
                && let Some(body) = content_of(&pair[1])
            {
                let rewritten = self.body(&body, self.is_stored || is_routine).await?;
                self.edits
                    .extend(rewritten.map(|body| (pair[1].span.clone(), dollar_quoted(&body))));
            }
        }
        Ok(())
    }

    fn body<'b>(&'b self, body: &'b str, is_stored: bool) -> BoxFuture<'b, Result<Option<String>>> {
        let rewrite = async move {
            if self.depth == MAX_DEPTH {
                let message = format!(
                    "a statement quotes code more than {MAX_DEPTH} levels deep, which ysql cannot check: flatten it"
                );
                return Err(Error::new(ErrorKind::Record, message));
            }
            let mut inner = Rewriter::new(self.passage, body, self.depth + 1);
            inner.is_stored = is_stored;
            let words = Words::of(body);
            for piece in words.split(|word| word.is(";")) {
                let is_start = |index: &usize| {
                    guard::is_verb(&piece[*index])
                        && (*index == 0 || piece[index - 1].is_any(&OPENERS))
                };
                let (lead, statement) =
                    piece.split_at((0..piece.len()).find(is_start).unwrap_or(piece.len()));
                inner.name_databases(lead).await?;
                inner.statement(statement).await?;
                inner.check_when_run(statement, &words).await?;
            }
            Ok(inner.finish().sql)
        };
        rewrite.boxed()
    }

    /// The text of an `EXECUTE` may be computed, so the server must check it as it runs.
    async fn check_when_run(&mut self, statement: &[Word<'_>], body: &[Word<'_>]) -> Result<()> {
        if at(statement, 0) != "execute" || !guard::is_computed(statement) {
            return Ok(());
        }
        let texts: Vec<_> = body.iter().filter_map(content_of).collect();
        let Some(is_harmful) = guard::computed(self.passage, &texts, "ysql_text").await? else {
            return Ok(());
        };
        let length = statement
            .iter()
            .position(|word| word.is_any(&["into", "using"]));
        let [_, first, ..] = statement else {
            return Ok(());
        };
        let (start, end) = (
            first.span.start,
            statement[length.unwrap_or(statement.len()) - 1].span.end,
        );
        let refusal = escape_literal(&held_back(guard::COMPUTED, self.passage.actor));
        let check = format!(
            "(select case when {is_harmful} then {refusal} else ysql_text end from (select ("
        );
        self.edits.push((start..start, check));
        self.edits.push((
            end..end,
            ")::text as ysql_text offset 0) as ysql_check)".into(),
        ));
        Ok(())
    }
}
