//! GraphQL queries as cache keys.

use apollo_parser::cst::{CstNode, Definition};
use apollo_parser::{Parser, SyntaxKind};
use aws_lc_rs::digest::{Context, SHA256};
use serde::Deserialize;
use serde::de::{self, IgnoredAny};
use serde_json::value::RawValue;

use crate::wire::{Url, percent};

const MOST_TOKENS: usize = 20_000;
const DEEPEST: usize = 64;
const PARAMETERS: [&str; 4] = ["query", "operationName", "variables", "extensions"];

/// A query that only reads published content.
pub struct Query {
    /// The same however the query is laid out and its variables are ordered.
    pub(super) digest: [u8; 32],
    pub(super) is_in_address: bool,
}

/// A member that is unknown or stands twice is refused: the backend might read the other one.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct Request<'a> {
    query: String,
    operation_name: Option<String>,
    #[serde(borrow)]
    variables: Option<&'a RawValue>,
    #[serde(borrow)]
    extensions: Option<&'a RawValue>,
}

impl Query {
    /// Fails with the reason why the request is not to be cached.
    pub fn from_body(body: &[u8]) -> Result<Self, &'static str> {
        let request = serde_json::from_slice(body).ok().filter(|_| body.trim_ascii_start().starts_with(b"{"));
        Ok(Self { digest: digest(&request.ok_or("not one GraphQL request")?)?, is_in_address: false })
    }

    /// `None` if the address has no part of a GraphQL request.
    pub fn from_address(url: &Url) -> Option<Result<Self, &'static str>> {
        let all = |name: &'static str| {
            url.pairs()
                .filter(move |(own, _)| percent::decode(own).eq_ignore_ascii_case(name))
                .map(|(_, value)| percent::decode_form(value))
        };
        let [query, operation_name, variables, extensions] =
            PARAMETERS.map(|name| all(name).next().filter(|value| !value.is_empty()));
        let Some(query) = query.map(Into::into) else {
            // A persisted query, whose text we cannot check.
            return operation_name.or(variables).or(extensions).map(|_| Err("not one GraphQL request"));
        };
        let request = || {
            let known = PARAMETERS
                .iter()
                .map(|name| url.pairs().filter(|(own, _)| own == name).count().min(1))
                .sum::<usize>();
            let is_plain = known == PARAMETERS.into_iter().flat_map(all).count();
            let (variables, extensions) = (json(variables.as_deref())?, json(extensions.as_deref())?);
            is_plain.then(|| Request {
                query,
                operation_name: operation_name.map(Into::into),
                variables,
                extensions,
            })
        };
        Some(
            request()
                .ok_or("not one GraphQL request")
                .and_then(|request| digest(&request))
                .map(|digest| Self { digest, is_in_address: true }),
        )
    }

    pub(super) fn is_parameter(parameter: &str) -> bool {
        PARAMETERS.contains(&parameter.split('=').next().unwrap_or_default())
    }
}

fn json(text: Option<&str>) -> Option<Option<&RawValue>> {
    text.map(serde_json::from_str).transpose().ok()
}

fn digest(request: &Request<'_>) -> Result<[u8; 32], &'static str> {
    let tree = Parser::new(&request.query).token_limit(MOST_TOKENS).recursion_limit(DEEPEST).parse();
    if tree.errors().next().is_some() {
        return Err("the query does not parse within limits");
    }
    let document = tree.document();
    for definition in document.definitions() {
        match definition {
            Definition::FragmentDefinition(_) => {}
            Definition::OperationDefinition(operation)
                if operation.operation_type().is_none_or(|kind| kind.query_token().is_some()) =>
            {
                if operation.name().is_some_and(|name| name.text().contains("Editing")) {
                    return Err("an editing query");
                }
            }
            _ => return Err("not a query"),
        }
    }
    let mut hash = Context::new(&SHA256);
    let tokens = document.syntax().descendants_with_tokens().filter_map(|element| element.into_token());
    for token in tokens.filter(|token| {
        !matches!(token.kind(), SyntaxKind::WHITESPACE | SyntaxKind::COMMENT | SyntaxKind::COMMA)
    }) {
        add(&mut hash, token.text());
    }
    add(&mut hash, "");
    add(&mut hash, request.operation_name.as_deref().unwrap_or_default());
    for json in [request.variables, request.extensions] {
        add_json(&mut hash, json.map_or("{}", RawValue::get), 0)
            .ok_or("the variables are nested too deeply")?;
    }
    hash.finish().as_ref().try_into().map_err(|_| "not one GraphQL request")
}

fn add(hash: &mut Context, piece: &str) {
    hash.update(&piece.len().to_le_bytes());
    hash.update(piece.as_bytes());
}

/// Members in the order of their names. Numbers stay as written, so that no two are rounded to one.
fn add_json(hash: &mut Context, json: &str, depth: usize) -> Option<()> {
    let children: Vec<(String, &RawValue)> = match json.as_bytes().first() {
        _ if depth == DEEPEST => return None,
        Some(b'{') => {
            let mut members =
                de::Deserializer::deserialize_map(&mut serde_json::Deserializer::from_str(json), Members)
                    .ok()?;
            members.sort_by(|a, b| a.0.cmp(&b.0));
            members
        }
        Some(b'[') => {
            serde_json::from_str::<Vec<_>>(json).ok()?.into_iter().map(|item| (String::new(), item)).collect()
        }
        _ => {
            add(hash, json);
            return Some(());
        }
    };
    add(hash, &format!("{}{}", &json[..1], children.len()));
    children.into_iter().try_for_each(|(name, value)| {
        add(hash, &name);
        add_json(hash, value.get(), depth + 1)
    })
}

/// Unlike a map, keeps a name that stands twice.
struct Members;

impl<'de> de::Visitor<'de> for Members {
    type Value = Vec<(String, &'de RawValue)>;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut object: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| object.next_entry().transpose()).collect()
    }
}

/// Whether a reply has `data` and no `errors`. Errors come with the status 200.
pub fn is_success(body: &[u8]) -> bool {
    #[derive(Deserialize)]
    struct Reply {
        data: Option<IgnoredAny>,
        errors: Option<Vec<IgnoredAny>>,
    }
    let body = body.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(body);
    serde_json::from_slice(body)
        .is_ok_and(|reply: Reply| reply.data.is_some() && reply.errors.is_none_or(|errors| errors.is_empty()))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    fn key(query: &str, variables: &str) -> Result<[u8; 32], &'static str> {
        Query::from_body(format!(r#"{{"query":{},"variables":{variables}}}"#, json!(query)).as_bytes())
            .map(|query| query.digest)
    }

    #[test]
    fn only_meaning_tells_queries_apart() {
        let plain = key(r#"{a(b:"c d" e:1)}"#, r#"{"x":1,"y":{"p":[1,2],"q":null}}"#);
        assert_eq!(plain, key("{ a(b: \"c d\", e: 1) # note\n}", r#"{"y":{"q":null,"p":[1, 2]},"x":1}"#));
        assert_ne!(key(r#"{a(b:"c d")}"#, "{}"), key(r#"{a(b:"c  d")}"#, "{}"));
        assert_ne!(key("{a b}", "{}"), key("{ab}", "{}"));
        assert_ne!(key("{a}", r#"{"x":[1,2]}"#), key("{a}", r#"{"x":[2,1]}"#));
        assert_ne!(key("{a}", r#"{"x":1,"x":2}"#), key("{a}", r#"{"x":2}"#));
        assert_ne!(key("{a}", r#"{"x":90071992547409930001}"#), key("{a}", r#"{"x":90071992547409930002}"#));
    }

    #[test]
    fn what_writes_edits_or_is_too_deep_has_no_key() {
        let deep = format!("{}a{}", "{a".repeat(500), "}".repeat(500));
        for query in [
            "mutation { a }",
            "query A { a } subscription B { b }",
            "query EditingQuery { a }",
            "{ a",
            "",
            &deep,
        ] {
            assert!(key(query, "{}").is_err(), "{query}");
        }
        assert!(key("# mutation\n{ mutation }", "null").is_ok());
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn layout_never_changes_a_key(words in prop::collection::vec("[ab{}():$]|query|\\.\\.\\.|\"é\"", 0..10), gap in "[ ,\n\t]{1,3}") {
            if let (Ok(spaced), Ok(other)) = (key(&words.join(" "), "{}"), key(&words.join(&gap), "{}")) {
                prop_assert_eq!(spaced, other);
            }
        }
    }
}
