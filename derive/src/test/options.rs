//! Parses and validates what stands in the parentheses of `#[ysql::test(…)]`.

use proc_macro2::TokenStream;
use syn::meta::ParseNestedMeta;
use syn::parse::Parser;
use syn::{Error, Ident, LitStr, Path, Result, Token};

use super::runtime::Runtime;

const OPTIONS: &str = "`init`, `migrations`, `migrate`, `setup`, `connect`, `fixture`, `any_order`, `twice`, \
    `flavor`, `worker_threads`, `start_paused`, \
    `volatile_param`, `volatile_type`, `volatile_regex`, `repeat`, `redact_regex`, `redact_column` and `redact_env`";

#[derive(Default)]
pub(super) struct Options {
    pub fixture: Option<LitStr>,
    /// The function that makes what the test takes in place of the handle.
    pub connect: Option<Path>,
    pub runtime: Runtime,
    /// Calls on the test's builder, in the order written.
    pub calls: Vec<(Ident, Argument)>,
}

pub(super) enum Argument {
    None,
    Text(LitStr),
    Function(Path),
    /// For the method of `FixtureOptions` that has the option's name.
    Rule(LitStr),
}

impl Options {
    pub(super) fn parse(tokens: TokenStream) -> Result<Self> {
        let mut options = Self::default();
        syn::meta::parser(|option| options.add(&option)).parse2(tokens)?;
        Ok(options)
    }

    fn add(&mut self, option: &ParseNestedMeta<'_>) -> Result<()> {
        let name = option.path.require_ident()?.clone();
        let repeated = || Error::new(name.span(), "this option is given twice: remove one");
        let argument = match name.to_string().as_str() {
            "fixture" => {
                let earlier = self.fixture.replace(text(option, "testdata/name.json")?);
                return earlier.map_or(Ok(()), |_| Err(repeated()));
            }
            "connect" => {
                let earlier = self.connect.replace(function(option, "open_pool")?);
                return earlier.map_or(Ok(()), |_| Err(repeated()));
            }
            "flavor" | "worker_threads" | "start_paused" => return self.runtime.add(name, option),
            "init" => Argument::Text(text(option, "schema.sql")?),
            "migrations" => Argument::Text(text(option, "migrations")?),
            "migrate" if self.calls.iter().any(|(earlier, _)| *earlier == name) => {
                return Err(repeated());
            }
            "migrate" => Argument::Rule(text(option, "diesel migration run")?),
            "setup" => Argument::Function(function(option, "add_users")?),
            "volatile_param" => Argument::Rule(text(option, "created_at")?),
            "volatile_type" => Argument::Rule(text(option, "uuid")?),
            "volatile_regex" => Argument::Rule(text(option, "order-[0-9]+")?),
            "repeat" => Argument::Rule(text(option, "from jobs")?),
            "redact_regex" => Argument::Rule(text(option, "key_[a-z0-9]+")?),
            "redact_column" => Argument::Rule(text(option, "password")?),
            "redact_env" => Argument::Rule(text(option, "API_KEY")?),
            "any_order" | "twice" => {
                if !option.input.is_empty() && !option.input.peek(Token![,]) {
                    return Err(option.error(format!("`{name}` takes no value: write it alone")));
                }
                if self.calls.iter().any(|(earlier, _)| *earlier == name) {
                    return Err(repeated());
                }
                Argument::None
            }
            _ => return Err(option.error(format!("unknown option: a test takes {OPTIONS}"))),
        };
        self.calls.push((name, argument));
        Ok(())
    }
}

fn text(option: &ParseNestedMeta<'_>, example: &str) -> Result<LitStr> {
    let name = option.path.require_ident()?;
    let message =
        format!("`{name}` needs a string that is not empty, as in `{name} = {example:?}`");
    match option.value().and_then(|value| value.parse::<LitStr>()) {
        Ok(text) if !text.value().is_empty() => Ok(text),
        Ok(empty) => Err(Error::new(empty.span(), message)),
        Err(_) => Err(Error::new(name.span(), message)),
    }
}

fn function(option: &ParseNestedMeta<'_>, example: &str) -> Result<Path> {
    let name = option.path.require_ident()?;
    let message =
        format!("`{name}` needs a function's name with no quotes, as in `{name} = {example}`");
    let path = option.value().and_then(|value| value.parse());
    path.map_err(|_| Error::new_spanned(&option.path, message))
}
