//! Expands `#[ysql::test]` to a plain test, which hands the function to `ysql::__private::Test`.

use std::path::PathBuf;

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Ident, ItemFn};

use super::function::{Function, Parameter};
use super::options::{Argument, Options};

pub(super) fn expand(options: &Options, function: &Function) -> TokenStream {
    let ItemFn {
        attrs,
        vis,
        sig,
        block,
        ..
    } = &function.item;
    let (ident, is_ignored) = (&sig.ident, function.is_ignored);
    let (name, file) = (ident.to_string(), file_of(ident));
    let fixture = match &options.fixture {
        Some(path) => quote!(::core::option::Option::Some(#path)),
        None => quote!(::core::option::Option::None),
    };
    let calls = options
        .calls
        .iter()
        .map(|(method, argument)| match argument {
            Argument::None => quote!(.#method()),
            Argument::Text(text) => quote!(.#method(#text)),
            Argument::Function(path) => quote!(.#method(#path)),
            Argument::Rule(text) => quote!(.with(|__options| __options.#method(#text))),
        });
    let runtime = options.runtime.expand();
    let expected_panic = function.expected_panic.iter();
    let db = Ident::new("db", Span::mixed_site().located_at(sig.inputs.span()));
    let Parameter { borrow, owned } = &function.parameter;
    let argument = options.connect.as_ref().map_or_else(
        || quote!(#db),
        |connect| {
            let module = quote_spanned!(connect.span()=> ::ysql::__private::connect);
            let called = quote_spanned!(connect.span()=> #connect(#db.url().as_str()));
            match sig.asyncness {
                Some(_) => quote_spanned!(connect.span()=> #module::Connecting::<#owned, _>::connecting(#called).await),
                None => quote_spanned!(connect.span()=> #module::Connected::<#owned, _>::connected(#called)),
            }
        },
    );
    // A wrong return type is then reported where it is written.
    let run = match sig.asyncness {
        Some(_) => {
            quote_spanned!(sig.output.span()=> .run(async |#db| #ident(#borrow #argument).await))
        }
        None => quote_spanned!(sig.output.span()=> .run_blocking(|#db| #ident(#borrow #argument))),
    };
    quote! {
        #[::core::prelude::v1::test]
        #(#attrs)*
        #vis fn #ident() {
            #sig #block
            ::ysql::__private::Test::new(
                ::ysql::__private::Origin {
                    package: ::core::env!("CARGO_PKG_NAME"),
                    package_folder: ::core::env!("CARGO_MANIFEST_DIR"),
                    binary: ::core::option_env!("CARGO_BIN_NAME"),
                    is_integration: ::core::option_env!("CARGO_TARGET_TMPDIR").is_some(),
                    file: #file,
                    module: ::core::module_path!(),
                    name: #name,
                    is_ignored: #is_ignored,
                },
                #fixture,
            )
            #(#calls)*
            #runtime
            #(.should_panic(#expected_panic))*
            #run;
        }
    }
}

/// The file with the test's name, from the package's folder. `file!()` starts at the workspace, and can be remapped.
fn file_of(name: &Ident) -> String {
    // An editor's expansion has no file, and never runs.
    let file = name.span().unwrap().local_file().unwrap_or_default();
    let package = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    let resolved = |path: PathBuf| path.canonicalize().unwrap_or(path);
    let (file, package) = (resolved(file), resolved(package));
    let mut ancestors = package.ancestors().enumerate();
    let relative = ancestors.find_map(|(levels, ancestor)| {
        let rest = file.strip_prefix(ancestor).ok()?;
        Some(format!("{}{}", "../".repeat(levels), rest.display()))
    });
    relative.unwrap_or_else(|| file.display().to_string())
}
