//! The names that clients give to databases, and the real names behind them.

use std::collections::{BTreeMap, BTreeSet};

use super::leftovers;
use crate::mock::engine::session::DATABASE;

/// The server cuts a longer name short.
const LONGEST: usize = 63;
const DIGEST_DIGITS: usize = 12;

pub(in crate::mock::upstream) struct Names {
    /// The real name of `ysql_db`. Unless in place, the real names of the others start with it.
    main: String,
    /// Further names of the main database.
    aliases: BTreeSet<String>,
    /// The other names that clients have used, by their real ones. Such a database need not exist.
    others: BTreeMap<String, String>,
}

impl Names {
    pub fn new(main: String) -> Self {
        let (aliases, others) = Default::default();
        Self {
            main,
            aliases,
            others,
        }
    }

    /// The same names for another scratch.
    pub fn moved_to(&self, main: String) -> Self {
        let mut moved = Self::new(main);
        moved.aliases.clone_from(&self.aliases);
        self.others.values().for_each(|name| drop(moved.bind(name)));
        moved
    }

    /// The real name of `name`, if that is settled.
    pub fn real(&self, name: &str) -> Option<String> {
        if name == DATABASE || self.aliases.contains(name) {
            return Some(self.main.clone());
        }
        if name == self.main || self.others.contains_key(name) {
            return Some(name.into());
        }
        Some(self.derive(name)).filter(|real| self.others.contains_key(real))
    }

    /// The real name that [`Self::bind`] gives.
    pub fn derive(&self, name: &str) -> String {
        let digest = leftovers::digest(cut_short(name), DIGEST_DIGITS);
        format!("{}_{digest}", self.main)
    }

    /// From now on `name` means a scratch database, even if the upstream has one of that name.
    pub fn bind(&mut self, name: &str) -> String {
        let real = self.derive(name);
        self.others.insert(real.clone(), cut_short(name).into());
        real
    }

    pub fn add_alias(&mut self, name: &str) {
        self.aliases.insert(name.into());
    }

    pub fn remove_alias(&mut self, name: &str) {
        self.aliases.remove(name);
    }

    /// The real names of all but the main database, each with the clients'.
    pub fn others(&self) -> BTreeMap<String, String> {
        self.others.clone()
    }

    /// `text` with the clients' names in place of the real ones.
    pub fn for_clients(&self, text: &str) -> String {
        let mut pieces = text.split(&self.main);
        let mut shown = String::from(pieces.next().unwrap_or_default());
        for rest in pieces {
            let suffix = rest.get(..1 + DIGEST_DIGITS).unwrap_or_default();
            shown += &match self.others.get(&format!("{}{suffix}", self.main)) {
                Some(name) => format!("{name}{}", &rest[suffix.len()..]),
                None => format!("{DATABASE}{rest}"),
            };
        }
        shown
    }

    /// Whether clients must not see the server's database `real`: it is another recording's, or its name means one of ours.
    pub fn hides(&self, real: &str) -> bool {
        !real.starts_with(&self.main) && (leftovers::is_scratch(real) || self.real(real).is_some())
    }
}

fn cut_short(name: &str) -> &str {
    &name[..name.floor_char_boundary(LONGEST)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn real_names_in_any_text_turn_back_into_the_clients_names() {
        let mut names = Names::new("main".into());
        let shop = names.bind("shop");
        let text = format!("main is not \"{shop}\", nor main_é");
        let expected = "ysql_db is not \"shop\", nor ysql_db_é";
        assert_eq!(names.for_clients(&text), expected);
    }

    #[test]
    fn a_bound_name_hides_the_servers_database_of_that_name() {
        let mut names = Names::new("main".into());
        assert_eq!((names.real("shop"), names.hides("shop")), (None, false));
        let real = names.bind("shop");
        assert!(names.hides("shop") && !names.hides(&real));
        assert!(names.hides(&leftovers::new_name().unwrap()));
        assert_eq!(names.real("shop"), names.real(&real));
    }

    #[test]
    fn names_that_the_server_cuts_to_the_same_are_one() {
        let mut names = Names::new("main".into());
        let long = "x".repeat(LONGEST);
        assert_eq!(names.bind(&format!("{long}a")), names.bind(&long));
    }
}
