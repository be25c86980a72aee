//! Reads `#[ysql(…)]` attributes.

use proc_macro2::Span;
use syn::meta::ParseNestedMeta;
use syn::spanned::Spanned;
use syn::{Attribute, Error, LitStr, Result, Token};

/// The options on one item: each name, where it stands, and its value if it takes one.
pub(crate) struct Options(Vec<(&'static str, Span, Option<LitStr>)>);

impl Options {
    /// `known` has each option as it is written: `skip`, or `rename = "…"`.
    pub(crate) fn parse(
        attributes: &[Attribute],
        item: &str,
        known: &[&'static str],
    ) -> Result<Self> {
        let mut options = Self(Vec::new());
        for attribute in attributes.iter().filter(|a| a.path().is_ident("ysql")) {
            attribute.parse_nested_meta(|option| options.add(&option, item, known))?;
        }
        Ok(options)
    }

    fn add(
        &mut self,
        option: &ParseNestedMeta<'_>,
        item: &str,
        known: &[&'static str],
    ) -> Result<()> {
        let name_of = |form: &'static str| form.split_once(' ').map_or(form, |(name, _)| name);
        let Some(&form) = known
            .iter()
            .find(|form| option.path.is_ident(name_of(form)))
        else {
            let known = known.join("`, `");
            return Err(option.error(format!("unknown option: {item} takes `{known}`")));
        };
        let name = name_of(form);
        if self.span(name).is_some() {
            return Err(option.error("this option is given twice: remove one"));
        }
        let misspelled =
            || Error::new(option.path.span(), format!("write this option as `{form}`"));
        let value = if name != form {
            let value = option.value().and_then(|value| value.parse());
            Some(value.map_err(|_| misspelled())?)
        } else if option.input.is_empty() || option.input.peek(Token![,]) {
            None
        } else {
            return Err(misspelled());
        };
        self.0.push((name, option.path.span(), value));
        Ok(())
    }

    pub(crate) fn span(&self, name: &str) -> Option<Span> {
        let found = self.0.iter().find(|(given, ..)| *given == name);
        found.map(|(_, span, _)| *span)
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.span(name).is_some()
    }

    pub(crate) fn value(&self, name: &str) -> Option<&LitStr> {
        self.0.iter().find(|(given, ..)| *given == name)?.2.as_ref()
    }

    /// Refuses any of `others` beside `name`.
    pub(crate) fn exclude(&self, name: &str, others: &[&str], why: &str) -> Result<()> {
        let mut clashes = others.iter().filter(|_| self.has(name));
        match clashes.find_map(|other| Some((other, self.span(other)?))) {
            Some((other, span)) => Err(Error::new(
                span,
                format!("{why}: remove `{other}` or `{name}`"),
            )),
            None => Ok(()),
        }
    }
}
