//! Reading the statements by which a suite names its next test.

use super::{Kind, Setting, Word, Words, literal};

/// `SET ysql.test = 'name'` or `SELECT set_config('ysql.test', name, false)`, and nothing more.
pub(super) fn classify(words: &Words<'_>) -> Option<Kind> {
    let mut rest = &words[..];
    let (name, column) = if skip(&mut rest, &["set"]) {
        skip(&mut rest, &["session"]);
        let is_it = skip(&mut rest, &["ysql", ".", "test"]) || skip(&mut rest, &["\"ysql.test\""]);
        (is_it && (skip(&mut rest, &["="]) || skip(&mut rest, &["to"]))).then_some(())?;
        let word = rest.split_off_first().filter(|word| !word.is("default"))?;
        (Setting::Text(text(word)?), None)
    } else {
        skip(&mut rest, &["select"]).then_some(())?;
        skip(&mut rest, &["pg_catalog", "."]);
        skip(&mut rest, &["set_config", "(", "'ysql.test'", ","]).then_some(())?;
        let name = match rest.split_off_first()? {
            word if word.is("$1") => Setting::Param(0),
            word if word.is_name() => return None,
            word => Setting::Text(text(word)?),
        };
        let _ = skip(&mut rest, &["::", "text"]) || skip(&mut rest, &["::", "varchar"]);
        skip(&mut rest, &[",", "false", ")"]).then_some(())?;
        let column = match skip(&mut rest, &["as"]) {
            true => rest.split_off_first()?.content().into_owned(),
            false => "set_config".into(),
        };
        (name, Some(column))
    };
    rest.is_empty().then_some(Kind::NameTest { name, column })
}

fn skip(rest: &mut &[Word<'_>], texts: &[&str]) -> bool {
    let starts = rest.iter().map(|word| &*word.text).take(texts.len());
    let is_there = starts.eq(texts.iter().copied());
    if is_there {
        *rest = &rest[texts.len()..];
    }
    is_there
}

/// The value of a name or a literal, in the spellings that drivers make.
fn text(word: &Word<'_>) -> Option<String> {
    if word.is_name() {
        Some(word.content().into_owned())
    } else if word.text.bytes().all(|byte| byte.is_ascii_digit()) {
        Some(word.text.to_string())
    } else {
        literal(&word.text).map(String::from)
    }
}
