//! `#[ysql::test]`.

mod expand;
mod function;
mod options;
mod runtime;

use proc_macro2::TokenStream;
use syn::Result;

use function::Function;
use options::Options;

pub(crate) fn expand(options: TokenStream, item: TokenStream) -> Result<TokenStream> {
    let options = Options::parse(options)?;
    let function = Function::parse(item, options.connect.is_some())?;
    options
        .runtime
        .validate(function.item.sig.asyncness.is_some())?;
    Ok(expand::expand(&options, &function))
}
