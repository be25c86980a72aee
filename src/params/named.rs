//! The `params!` macro.

use super::{AnyValue, Param, Params};

/// Named values, written in place. It borrows them, and `id` is short for `id: id`.
///
/// ```
/// # async fn example(h: &impl ysql::Handle, name: String) -> ysql::Result<()> {
/// let sql = "select id from users where $=name and age > $min";
/// let rows = ysql::query(h, sql, &ysql::params! { name, min: 18 }).await?;
/// println!("{} called {name}", rows.len());
/// # Ok(()) }
/// ```
#[macro_export]
macro_rules! params {
    // A struct literal, unlike a call, keeps temporaries alive in `let p = params! { … };`.
    ($($name:ident $(: $value:expr)?),* $(,)?) => {
        $crate::__private::NamedParams {
            entries: [$((
                ::core::stringify!($name),
                &$crate::__param_value!($name $(, $value)?) as &dyn $crate::__private::AnyValue,
            )),*],
        }
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __param_value {
    ($name:ident) => {
        $name
    };
    ($name:ident, $value:expr) => {
        $value
    };
}

#[doc(hidden)]
#[derive(Debug, Clone, Copy)]
pub struct NamedParams<'a, const N: usize> {
    pub entries: [(&'static str, &'a dyn AnyValue); N],
}

impl<const N: usize> Params for NamedParams<'_, N> {
    fn by_name(&self, name: &str) -> Option<Param<'_>> {
        let (_, value) = self.entries.iter().rfind(|(key, _)| unraw(key) == name)?;
        Some(Param::erased(*value))
    }

    fn param_names(&self) -> Vec<&str> {
        self.entries.iter().map(|(key, _)| unraw(key)).collect()
    }
}

fn unraw(identifier: &str) -> &str {
    identifier.strip_prefix("r#").unwrap_or(identifier)
}
