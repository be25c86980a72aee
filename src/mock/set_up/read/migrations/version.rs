//! Versions made of several numbers.

/// Compares group by group, so `1.9` comes before `1.10`. `1.0` equals `1`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Version(Vec<(usize, String)>);

impl Version {
    /// Groups of digits with `.`, `_` or `-` between them, and nothing else.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let is_whole = text.split(SEPARATORS).all(is_number);
        is_whole.then(|| Self::leading(text))
    }

    /// The groups that `name` starts with.
    pub(super) fn leading(name: &str) -> Self {
        let mut parts = name.split(|c: char| !c.is_ascii_digit() && !SEPARATORS.contains(&c));
        let numbers = parts.next().unwrap_or_default().split(SEPARATORS);
        // A group can be longer than any integer type, so it compares by length and then by digits.
        let digits = numbers
            .take_while(|it| is_number(it))
            .map(|it| it.trim_start_matches('0'));
        let mut groups = Vec::from_iter(digits.map(|it| (it.len(), it.to_owned())));
        while groups.pop_if(|(length, _)| *length == 0).is_some() {}
        Self(groups)
    }

    pub(super) fn groups(&self) -> usize {
        self.0.len()
    }
}

const SEPARATORS: [char; 3] = ['.', '_', '-'];

fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
