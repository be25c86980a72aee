//! The options of `#[ysql::test]` that set up its runtime. They are those of `#[tokio::test]`.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::meta::ParseNestedMeta;
use syn::{Error, Ident, LitBool, LitInt, LitStr, Result, Token};

#[derive(Default)]
pub(super) struct Runtime {
    given: Vec<Ident>,
    multi_thread: Option<Span>,
    worker_threads: Option<LitInt>,
    start_paused: Option<Span>,
}

impl Runtime {
    pub(super) fn add(&mut self, name: Ident, option: &ParseNestedMeta<'_>) -> Result<()> {
        let wrong = |message| Error::new(name.span(), message);
        if self.given.contains(&name) {
            return Err(wrong("this option is given twice: remove one"));
        }
        if name == "flavor" {
            let flavor = option.value().and_then(|value| value.parse::<LitStr>());
            self.multi_thread = match flavor.map(|flavor| flavor.value()).as_deref() {
                Ok("multi_thread") => Some(name.span()),
                Ok("current_thread") => None,
                _ => {
                    return Err(wrong(
                        "write `flavor = \"multi_thread\"` or `flavor = \"current_thread\"`",
                    ));
                }
            };
        } else if name == "worker_threads" {
            let count = option
                .value()
                .and_then(|value| value.parse::<LitInt>())
                .ok();
            let count =
                count.filter(|count| count.base10_parse::<usize>().is_ok_and(|count| count > 0));
            self.worker_threads = Some(
                count.ok_or_else(|| wrong("give a number above 0, as in `worker_threads = 4`"))?,
            );
        } else {
            let is_on = !option.input.peek(Token![=]) || option.value()?.parse::<LitBool>()?.value;
            self.start_paused = is_on.then(|| name.span());
        }
        self.given.push(name);
        Ok(())
    }

    pub(super) fn validate(&self, is_async: bool) -> Result<()> {
        let (span, message) = match (
            self.given.first(),
            self.multi_thread,
            &self.worker_threads,
            self.start_paused,
        ) {
            (Some(name), ..) if !is_async => (
                name.span(),
                "a blocking test has no runtime: make it async, or remove this option",
            ),
            (_, None, Some(count), _) => (
                count.span(),
                "`worker_threads` needs `flavor = \"multi_thread\"`",
            ),
            (_, Some(_), _, Some(span)) => (
                span,
                "tokio pauses time only on one thread: remove `flavor`",
            ),
            _ => return Ok(()),
        };
        Err(Error::new(span, message))
    }

    /// The call on the test's builder. The code is in the test, so that tokio's features are the test's choice.
    pub(super) fn expand(&self) -> Option<TokenStream> {
        if let Some(span) = self.multi_thread {
            let count = self.worker_threads.iter();
            let builder =
                quote_spanned!(span=> ::ysql::__private::RuntimeBuilder::new_multi_thread());
            return Some(
                quote!(.runtime(|| #builder #(.worker_threads(#count))* .enable_all().build())),
            );
        }
        let builder = quote_spanned!(self.start_paused?=> ::ysql::__private::RuntimeBuilder::new_current_thread().start_paused(true));
        Some(quote!(.paused_runtime(|| #builder.enable_all().build())))
    }
}
