//! Parses, validates and expands `sql!`.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::spanned::Spanned;
use syn::{Error, Expr, Ident, LitStr, Result, Token, parse_quote};
use ysql_lexer::{Template, lookalikes, tokens};

pub(crate) struct Call {
    sql: LitStr,
    arguments: Vec<(Ident, Expr)>,
    /// What follows `..`.
    source: Option<Expr>,
}

impl Parse for Call {
    fn parse(input: ParseStream<'_>) -> Result<Self> {
        let message = "`sql!` needs a string literal first: join pieces with `push`, or pass other SQL to `ysql::query`";
        let sql = input
            .parse()
            .map_err(|cause| Error::new(cause.span(), message))?;
        let mut call = Self {
            sql,
            arguments: Vec::new(),
            source: None,
        };
        while !input.is_empty() {
            input.parse::<Token![,]>()?;
            if input.is_empty() {
                break;
            }
            if call.source.is_some() {
                return Err(
                    input.error("`..` comes last, and once: name any other value before it")
                );
            }
            if input.parse::<Option<Token![..]>>()?.is_some() {
                call.source = Some(input.parse()?);
                continue;
            }
            let (name, value) = parse_argument(input)?;
            if call.argument(&name.unraw().to_string()).is_some() {
                return Err(Error::new(
                    name.span(),
                    "this value is given twice: remove one",
                ));
            }
            call.arguments.push((name, value));
        }
        Ok(call)
    }
}

/// `name = value`, or `name` alone.
fn parse_argument(input: ParseStream<'_>) -> Result<(Ident, Expr)> {
    let unnamed = input.error("a value needs the name of its placeholder: write `name = value`");
    let name = Ident::parse_any(input).map_err(|_| unnamed.clone())?;
    if input.is_empty() || input.peek(Token![,]) {
        let variable = ident_of(&name.unraw().to_string(), name.span()).ok_or(unnamed)?;
        return Ok((name, parse_quote!(#variable)));
    }
    input.parse::<Token![=]>().map_err(|_| unnamed)?;
    Ok((name, input.parse()?))
}

impl Call {
    fn argument(&self, name: &str) -> Option<&Ident> {
        let mut names = self.arguments.iter().map(|(given, _)| given);
        names.find(|given| given.unraw() == name)
    }

    /// The SQL with no placeholders but `$name`, and each of those names once.
    fn validate(&self) -> Result<(String, Vec<String>)> {
        let (written, mut names) = (self.sql.value(), Vec::<String>::new());
        let refuse = |problem: String| Error::new(self.sql.span(), problem);
        let template = Template::new(&written);
        if template.positional_len() > 0 {
            return Err(refuse(
                "`sql!` takes names, and not `$1`: write `$name`".into(),
            ));
        }
        let substituted = template.substitute(&mut |name| {
            if !names.iter().any(|known| known == name) {
                names.push(name.into());
            }
            format!("${name}")
        });
        let sql = substituted.map_err(refuse)?.sql;
        // An open quote would turn the next piece inside out.
        if tokens(&format!("{sql}\n;"))
            .last()
            .is_none_or(|last| last.text != ";")
        {
            return Err(refuse("a quote or a comment is left open: close it, and add a name with `push_identifier`".into()));
        }
        let is_mistake = |each: &ysql_lexer::Lookalike| {
            !names.contains(&each.name)
                && (each.is_in_place_of_value || self.argument(&each.name).is_some())
        };
        if let Some(lookalike) = lookalikes(&sql).into_iter().find(is_mistake) {
            return Err(refuse(lookalike.to_string()));
        }
        for (given, _) in &self.arguments {
            let name = given.unraw().to_string();
            if !names.contains(&name) {
                let message =
                    format!("this value is never used: write `${name}` in the SQL, or remove it");
                return Err(Error::new(given.span(), message));
            }
        }
        Ok((sql, names))
    }

    pub(crate) fn expand(&self) -> Result<TokenStream> {
        let (sql, mut names) = self.validate()?;
        // No block is used, so that a temporary in an argument lives to the end of the caller's statement.
        let given = self.arguments.iter().map(|(name, value)| {
            let name = name.unraw().to_string();
            quote_spanned!(value.span()=> (#name, ::ysql::__private::capture::value(&(#value)).capture()))
        });
        names.retain(|name| self.argument(name).is_none());
        // The literal's span finds the caller's variables, and is where a missing one is reported.
        let span = self.sql.span();
        let unnameable = |name| {
            Error::new(
                span,
                format!("no variable or field can be called `{name}`: rename the placeholder"),
            )
        };
        let idents = names
            .iter()
            .map(|name| ident_of(name, span).ok_or_else(|| unnameable(name)));
        let idents = idents.collect::<Result<Vec<_>>>()?;
        let (fields, of) = (
            Ident::new("fields", Span::mixed_site()),
            Ident::new("of", Span::mixed_site()),
        );
        let rest = match &self.source {
            None => {
                quote_spanned!(span=> [#((#names, ::ysql::__private::capture::value(&#idents).capture())),*])
            }
            Some(source) if names.is_empty() => {
                return Err(Error::new_spanned(
                    source,
                    "no placeholder is left for this struct: remove it",
                ));
            }
            Some(source) => {
                let values =
                    quote_spanned!(span=> [#((#names, #of.value(&#fields.#idents).capture())),*]);
                quote!(match ::ysql::__private::capture::source(&(#source)).fields() { (#fields, #of) => #values })
            }
        };
        Ok(quote!(::ysql::Sql::__new(#sql, [#(#given),*], #rest)))
    }
}

/// The identifier that a placeholder's name stands for, raw if it is a keyword.
pub(crate) fn ident_of(name: &str, span: Span) -> Option<Ident> {
    let is_word = name
        .chars()
        .all(|each| each.is_alphanumeric() || each == '_');
    if !is_word
        || name.starts_with(char::is_numeric)
        || ["", "_", "self", "Self", "super", "crate"].contains(&name)
    {
        return None;
    }
    let mut ident: Ident = syn::parse_str(&format!("r#{name}")).ok()?;
    ident.set_span(span);
    Some(ident)
}
