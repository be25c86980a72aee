//! Macros of the `ysql` crate. Use them through it.

mod from_row;
mod labels;
mod model;
mod options;
mod params;
mod rename;
mod sql;
mod test;
mod transparent;
mod view;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

use model::Model;

/// Lets `scan_into` fill a struct: named fields from the columns of their names, and the fields of a
/// tuple struct by position.
///
/// | `#[ysql(…)]` on the struct | Effect |
/// |---|---|
/// | `rename_all = "camelCase"` | changes the case of every name |
/// | `default` | a field whose column is missing gets its value from the struct's `Default` |
/// | `strict` | a column that nothing takes is an error |
/// | `composite` | for a struct that is `FromSql` or `ToSql` too: in a tuple or a slice it is one value |
/// | `transparent` | for a newtype such as `UserId(i64)`: it is one value, stored as its field is |
///
/// | `#[ysql(…)]` on a field | Effect |
/// |---|---|
/// | `rename = "name"` | uses this name instead |
/// | `skip` | reads no column, and uses `Default` |
/// | `default` | uses `Default` if the column is missing |
/// | `flatten`, `flatten, prefix = "owner_"` | reads another `FromRow` type; an `Option` of it is `None` if all its columns are NULL |
/// | `json` | deserializes the column; needs the feature `serde_json` |
/// | `try_from = "i64"` | reads that type, and converts it with `TryFrom` |
#[proc_macro_derive(FromRow, attributes(ysql))]
pub fn derive_from_row(input: TokenStream) -> TokenStream {
    derive_on_struct(input, "FromRow", from_row::expand)
}

/// Lets a struct's fields fill the placeholders of their names, and those of a tuple struct `$1`, `$2`, ….
///
/// It takes the attributes of `FromRow`. A renamed field fills the placeholder of its new name,
/// and a skipped one fills none. A flattened `None` gives NULLs, `json` serializes, and `try_from`
/// converts a clone of the field back with `TryFrom`. A `transparent` newtype becomes `ToSql`, and must be `Debug`.
#[proc_macro_derive(Params, attributes(ysql))]
pub fn derive_params(input: TokenStream) -> TokenStream {
    derive_on_struct(input, "Params", params::expand)
}

/// Stores an enum without fields as text, or as any PostgreSQL enum with its labels.
///
/// It implements `FromSql`, `ToSql` and `FromRow`; the enum must be `Debug`. A label is its variant's name,
/// unless the enum has `#[ysql(rename_all = "snake_case")]` or the variant `#[ysql(rename = "label")]`.
#[proc_macro_derive(Enum, attributes(ysql))]
pub fn derive_enum(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    let output = labels::expand(&input);
    output.unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Makes an `Sql`: a statement with its values, whose names the compiler checks.
///
/// | Write | `$id` and `$=id` take |
/// |---|---|
/// | `sql!("…")` | the variable `id`, as in `format!` |
/// | `sql!("…", id = 7)` | that value |
/// | `sql!("…", ..user)` | `user.id`, as does every other name that is not given before the `..` |
///
/// A value is cloned if it is `Clone`, and else borrowed. Write `data = &data` to spare the clone of a large one.
/// The SQL itself is not checked: a recorded test does that.
#[proc_macro]
pub fn sql(input: TokenStream) -> TokenStream {
    let output = parse_macro_input!(input as sql::Call).expand();
    output.unwrap_or_else(syn::Error::into_compile_error).into()
}

fn derive_on_struct(
    input: TokenStream,
    derive: &str,
    expand: fn(&Model<'_>) -> syn::Result<proc_macro2::TokenStream>,
) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    let output = Model::parse(&input, derive).and_then(|model| {
        if !cfg!(feature = "json") {
            model.refuse_json()?;
        }
        expand(&model)
    });
    output.unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Makes a test that replays its fixture, or updates it under `YSQL_MODE=update`.
///
/// The function is async or blocking, takes `&RecordedHandle` or `RecordedHandle`, and returns `()` or
/// `Result<(), E>`. It needs no other test attribute, and works with `#[should_panic]` and `#[ignore]`.
/// If it passes, the recording is saved or the replay is checked.
///
/// The fixture of `fn pays` in `tests/cart.rs` is `testdata/tests/cart/pays.json`.
///
/// | Option | Effect |
/// |---|---|
/// | `init = "schema.sql"` | runs this SQL before a recording |
/// | `migrations = "migrations"` | runs the up migrations there, laid out as for sqlx or Diesel |
/// | `setup = function` | runs an `async fn(&LiveHandle)`, or an `async fn(&str)` or `fn(&str)` with a URL |
/// | `connect = function` | calls it with the URL, and gives the test its result, such as another driver's pool |
/// | `fixture = "path.json"` | uses this file instead |
/// | `flavor = "multi_thread"`, `worker_threads = 4`, `start_paused = true` | set up the runtime, as for `#[tokio::test]`, and need the same features of tokio |
/// | `any_order` | lets the steps replay in any order |
/// | `twice` | records two runs, and lets vary in replay what they sent differently |
/// | `volatile_param`, `volatile_type`, `volatile_regex` | with `= "…"`, declare values that vary, as in `FixtureOptions` |
/// | `repeat = "from jobs"` | lets the statements that the pattern matches run any number of times |
/// | `redact_regex`, `redact_column`, `redact_env` | with `= "…"`, keep secrets out of the fixture, as in `FixtureOptions` |
///
/// Paths start at the package's folder. Options with a value may be repeated, except `fixture`.
/// Set-up runs in the order written.
#[proc_macro_attribute]
pub fn test(options: TokenStream, item: TokenStream) -> TokenStream {
    let output = test::expand(options.into(), item.into());
    output.unwrap_or_else(syn::Error::into_compile_error).into()
}
