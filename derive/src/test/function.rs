//! Parses and validates the function under `#[ysql::test]`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{
    Attribute, Error, Expr, FnArg, ItemFn, LitStr, Meta, Result, ReturnType, Safety, Signature,
    Type,
};

pub(super) struct Function {
    pub item: ItemFn,
    pub parameter: Parameter,
    pub is_ignored: bool,
    /// With `#[should_panic]`, the text that the panic must have.
    pub expected_panic: Option<String>,
}

/// What the test takes.
pub(super) struct Parameter {
    /// `&`, `&mut` or nothing.
    pub borrow: TokenStream,
    /// The type without that.
    pub owned: Type,
}

impl Function {
    pub(super) fn parse(tokens: TokenStream, has_connect: bool) -> Result<Self> {
        let item: ItemFn = syn::parse2(tokens).map_err(|cause| {
            let message = format!("`#[ysql::test]` goes on a function: {cause}");
            Error::new(cause.span(), message)
        })?;
        refuse_what_no_test_can_be(&item.sig)?;
        let named = |name: &str| {
            item.attrs.iter().find(|attribute| {
                let last = attribute.path().segments.last();
                last.is_some_and(|last| last.ident == name)
            })
        };
        if let Some(other) = named("test") {
            let message = "`#[ysql::test]` makes the test and its runtime: remove this attribute";
            return Err(Error::new_spanned(other, message));
        }
        let expected_panic = named("should_panic").map(expected_panic).transpose()?;
        if let (Some(_), ReturnType::Type(_, output)) = (&expected_panic, &item.sig.output)
            && !matches!(bare(output), Type::Tuple(unit) if unit.elems.is_empty())
        {
            let message = "a test with `#[should_panic]` returns nothing: use `unwrap` for `?`";
            return Err(Error::new_spanned(output, message));
        }
        Ok(Self {
            parameter: parameter(&item.sig, has_connect)?,
            is_ignored: named("ignore").is_some(),
            expected_panic,
            item,
        })
    }
}

fn refuse_what_no_test_can_be(signature: &Signature) -> Result<()> {
    if let Safety::Unsafe(keyword) = &signature.safety {
        let message = "a test cannot be unsafe: use an `unsafe` block inside it";
        return Err(Error::new_spanned(keyword, message));
    }
    let generics = &signature.generics;
    if generics.params.len() > generics.lifetimes().count() {
        let message = "a test cannot be generic: call a generic function from it";
        return Err(Error::new_spanned(generics, message));
    }
    Ok(())
}

fn parameter(signature: &Signature, has_connect: bool) -> Result<Parameter> {
    let message = match has_connect {
        true => "a test with `connect` takes one argument: what that function gives",
        false => "a recorded test takes one argument: `db: &RecordedHandle`",
    };
    let inputs: Vec<_> = signature.inputs.iter().collect();
    match inputs[..] {
        [] => Err(Error::new(signature.paren_token.span.join(), message)),
        [FnArg::Typed(handle)] => match bare(&handle.ty) {
            Type::Reference(reference) if reference.mutability.is_some() && !has_connect => {
                let message = "the handle is shared: remove `mut`";
                Err(Error::new_spanned(reference.mutability, message))
            }
            Type::Reference(reference) => {
                let mutability = reference.mutability;
                Ok(Parameter {
                    borrow: quote_spanned!(signature.inputs.span()=> &#mutability),
                    owned: (*reference.elem).clone(),
                })
            }
            other => Ok(Parameter {
                borrow: TokenStream::new(),
                owned: other.clone(),
            }),
        },
        [wrong] | [_, wrong, ..] => Err(Error::new_spanned(wrong, message)),
    }
}

/// Without the parentheses that people write, or the invisible ones of `macro_rules!`.
fn bare(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => bare(&group.elem),
        Type::Paren(parenthesised) => bare(&parenthesised.elem),
        _ => ty,
    }
}

fn expected_panic(attribute: &Attribute) -> Result<String> {
    let value: Expr = match &attribute.meta {
        Meta::Path(_) => return Ok(String::new()),
        Meta::NameValue(pair) => pair.value.clone(),
        Meta::List(list) => list.parse_args::<syn::MetaNameValue>()?.value,
    };
    Ok(syn::parse2::<LitStr>(quote!(#value))?.value())
}
