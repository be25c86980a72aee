//! Tuples as positional values, maps as named ones.

use std::borrow::Borrow;
use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, Hash};

use tokio_postgres::types::BorrowToSql;

use super::{Param, Params};

impl Params for () {}

macro_rules! tuple_params {
    ($($index:tt $element:ident)+) => {
        impl<$($element: BorrowToSql + Sync),+> Params for ($($element,)+) {
            fn by_position(&self, index: usize) -> Option<Param<'_>> {
                match index {
                    $($index => Some(Param::new(&self.$index)),)+
                    _ => None,
                }
            }

            fn positional_len(&self) -> usize {
                [$($index),+].len()
            }
        }
    };
}

tuple_params!(0 A);
tuple_params!(0 A 1 B);
tuple_params!(0 A 1 B 2 C);
tuple_params!(0 A 1 B 2 C 3 D);
tuple_params!(0 A 1 B 2 C 3 D 4 E);
tuple_params!(0 A 1 B 2 C 3 D 4 E 5 F);
tuple_params!(0 A 1 B 2 C 3 D 4 E 5 F 6 G);
tuple_params!(0 A 1 B 2 C 3 D 4 E 5 F 6 G 7 H);
tuple_params!(0 A 1 B 2 C 3 D 4 E 5 F 6 G 7 H 8 I);
tuple_params!(0 A 1 B 2 C 3 D 4 E 5 F 6 G 7 H 8 I 9 J);
tuple_params!(0 A 1 B 2 C 3 D 4 E 5 F 6 G 7 H 8 I 9 J 10 K);
tuple_params!(0 A 1 B 2 C 3 D 4 E 5 F 6 G 7 H 8 I 9 J 10 K 11 L);
tuple_params!(0 A 1 B 2 C 3 D 4 E 5 F 6 G 7 H 8 I 9 J 10 K 11 L 12 M);
tuple_params!(0 A 1 B 2 C 3 D 4 E 5 F 6 G 7 H 8 I 9 J 10 K 11 L 12 M 13 N);
tuple_params!(0 A 1 B 2 C 3 D 4 E 5 F 6 G 7 H 8 I 9 J 10 K 11 L 12 M 13 N 14 O);
tuple_params!(0 A 1 B 2 C 3 D 4 E 5 F 6 G 7 H 8 I 9 J 10 K 11 L 12 M 13 N 14 O 15 P);

impl<K, V, S> Params for HashMap<K, V, S>
where
    K: Borrow<str> + Eq + Hash + Sync,
    V: BorrowToSql + Sync,
    S: BuildHasher + Sync,
{
    fn by_name(&self, name: &str) -> Option<Param<'_>> {
        self.get(name).map(Param::new)
    }

    fn param_names(&self) -> Vec<&str> {
        self.keys().map(K::borrow).collect()
    }
}

impl<K, V> Params for BTreeMap<K, V>
where
    K: Borrow<str> + Ord + Sync,
    V: BorrowToSql + Sync,
{
    fn by_name(&self, name: &str) -> Option<Param<'_>> {
        self.get(name).map(Param::new)
    }

    fn param_names(&self) -> Vec<&str> {
        self.keys().map(K::borrow).collect()
    }
}
