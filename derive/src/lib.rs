//! Macros of the `ysql` crate. Use them through it.

mod from_row;
mod model;
mod params;
mod rename;
mod test;

use proc_macro::TokenStream;
use syn::{DeriveInput, parse_macro_input};

use model::Model;

/// Lets `scan_into` fill a struct, each field from the column of its name.
///
/// | Attribute | On | Effect |
/// |---|---|---|
/// | `#[ysql(rename_all = "camelCase")]` | the struct | changes the case of every name |
/// | `#[ysql(rename = "name")]` | a field | uses this name instead |
/// | `#[ysql(skip)]` | a field | reads no column, and uses `Default` |
#[proc_macro_derive(FromRow, attributes(ysql))]
pub fn derive_from_row(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    let output = Model::parse(&input, "FromRow").and_then(|model| from_row::expand(&model));
    output.unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Lets a struct's fields fill the placeholders of their names.
///
/// It takes the attributes of `FromRow`. A renamed field fills the placeholder of its new name,
/// and a skipped one fills none.
#[proc_macro_derive(Params, attributes(ysql))]
pub fn derive_params(input: TokenStream) -> TokenStream {
    let input = parse_macro_input!(input as DeriveInput);
    let output = Model::parse(&input, "Params").map(|model| params::expand(&model));
    output.unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Makes a test that replays its fixture, or records it if `YSQL_RECORD` is set.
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
/// | `fixture = "path.json"` | uses this file instead |
/// | `any_order` | lets the steps replay in any order |
/// | `twice` | records two runs, and lets vary in replay what they sent differently |
/// | `volatile_param`, `volatile_type`, `volatile_regex` | with `= "…"`, declare values that vary, as in `FixtureOptions` |
/// | `redact_regex`, `redact_column`, `redact_env` | with `= "…"`, keep secrets out of the fixture, as in `FixtureOptions` |
///
/// Paths start at the package's folder. Options with a value may be repeated, except `fixture`.
/// Set-up runs in the order written.
#[proc_macro_attribute]
pub fn test(options: TokenStream, item: TokenStream) -> TokenStream {
    let output = test::expand(options.into(), item.into());
    output.unwrap_or_else(syn::Error::into_compile_error).into()
}
