//! Macros of the `ysql` crate. Use them through it.

mod from_row;
mod model;
mod params;
mod rename;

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
