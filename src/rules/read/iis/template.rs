//! `{R:1}`, `{HTTP_HOST}`, `{ToLower:{URL}}` and `{Map:key}`.

use std::sync::Arc;

use http::HeaderName;

use super::Compiler;
use super::xml::Element;
use crate::files::Problem;
use crate::rules::template::{Function, Part, Template};
use crate::rules::variable::Variable;
use crate::rules::web_root::DISK_ROOT;

const DEEPEST: usize = 16;

/// IIS fills these in, and a gateway cannot. Reading them as empty could open a guarded page.
const ONLY_IIS_KNOWS: [&str; 12] = [
    "AUTH_",
    "LOGON_USER",
    "REMOTE_USER",
    "UNMAPPED_REMOTE_USER",
    "CERT_",
    "HTTPS_",
    "CRYPT_",
    "LOCAL_ADDR",
    "SERVER_ADDR",
    "REMOTE_PORT",
    "APP_POOL_ID",
    "INSTANCE_",
];

impl Compiler<'_> {
    pub(super) fn template(&mut self, element: &Element, source: &str) -> Result<Template, Problem> {
        let mut rest = source;
        self.parts(element, &mut rest, 0).map(Template).map_err(|cause| element.place.problem(cause))
    }

    /// Reads to the end, or at a `depth` to the closing brace. A brace that starts no name is text.
    fn parts(&mut self, element: &Element, rest: &mut &str, depth: usize) -> Result<Vec<Part>, String> {
        let mut parts = Vec::new();
        loop {
            let (literal, after) =
                rest.split_at(rest.find(|c| c == '{' || (c == '}' && depth > 0)).unwrap_or(rest.len()));
            parts.extend((!literal.is_empty()).then(|| Part::Literal(literal.to_owned())));
            let Some(inside) = after.strip_prefix('{') else {
                *rest = if depth > 0 {
                    after.strip_prefix('}').ok_or("a `{` is never closed; add the `}`")?
                } else {
                    after
                };
                return Ok(parts);
            };
            let (name, after) = inside.split_at(
                inside.find(|c: char| !c.is_alphanumeric() && !"_-. ".contains(c)).unwrap_or(inside.len()),
            );
            parts.push(match after.split_at_checked(1).filter(|_| name.starts_with(|c: char| c != ' ')) {
                Some(("}", after)) if !name.contains(' ') => {
                    *rest = after;
                    self.variable(element, name)?
                }
                Some((":", _)) if depth == DEEPEST => {
                    return Err("braces are nested too deeply; simplify the text".to_owned());
                }
                Some((":", after)) => {
                    *rest = after;
                    let argument = Template(self.parts(element, rest, depth + 1)?);
                    self.call(name, argument)?
                }
                _ => {
                    *rest = inside;
                    Part::Literal("{".to_owned())
                }
            });
        }
    }

    fn call(&self, name: &str, argument: Template) -> Result<Part, String> {
        let number = || {
            let digits = argument.as_literal().and_then(|digits| digits.trim().parse().ok());
            digits.ok_or_else(|| format!("`{{{name}:…}}` takes a group's number, as in `{{{name}:1}}`"))
        };
        let lower = name.to_lowercase();
        let function = match lower.as_str() {
            "r" => return number().map(Part::Group),
            "c" => return number().map(Part::Capture),
            "tolower" => Function::ToLower,
            "urlencode" | "escapedatastring" => Function::UrlEncode,
            "urldecode" => Function::UrlDecode,
            "htmlencode" => Function::HtmlEncode,
            _ => Function::LookUp(Arc::clone(self.maps.get(&lower).ok_or_else(|| {
                format!("there is no rewrite map or function `{name}`, and providers are not supported; add the map to this file, or write a plain brace as {{UrlDecode:%7B}}")
            })?)),
        };
        Ok(Part::Call(function, argument))
    }

    fn variable(&mut self, element: &Element, name: &str) -> Result<Part, String> {
        let name = name.trim().to_ascii_uppercase();
        Ok(Part::Variable(match name.as_str() {
            "HTTPS" => Variable::IfHttps("ON", "OFF"),
            "SERVER_PORT_SECURE" => Variable::IfHttps("1", "0"),
            "SERVER_PORT" => Variable::Port,
            "HTTP_HOST" => Variable::Authority,
            "SERVER_NAME" => Variable::Host,
            "URL" | "PATH_INFO" | "SCRIPT_NAME" => Variable::Path,
            "REQUEST_URI" => Variable::OriginalAddress,
            "UNENCODED_URL" | "HTTP_URL" | "HTTP_X_ORIGINAL_URL" => Variable::RawAddress,
            "QUERY_STRING" => Variable::Query,
            "CACHE_URL" => Variable::FullUrl,
            "REQUEST_METHOD" | "HTTP_METHOD" => Variable::Method,
            "REQUEST_FILENAME" | "SCRIPT_FILENAME" | "PATH_TRANSLATED" => Variable::FileName,
            // Rules written for life behind a load balancer get what Foregate has worked out.
            "REMOTE_ADDR" | "REMOTE_HOST" | "HTTP_X_FORWARDED_FOR" => Variable::Client,
            "REQUEST_SCHEME" | "HTTP_X_FORWARDED_PROTO" => Variable::Scheme,
            "HTTP_UPGRADE" => Variable::IfWebSocket("websocket"),
            "HTTP_CONNECTION" => Variable::IfWebSocket("Upgrade"),
            "CONTENT_TYPE" | "CONTENT_LENGTH" => Variable::Header(header_name(&name)?),
            "RESPONSE_STATUS" => Variable::ReplyStatus,
            "DOCUMENT_ROOT" => return Ok(Part::Literal(DISK_ROOT.to_owned())),
            "APPL_PHYSICAL_PATH" => return Ok(Part::Literal(format!("{DISK_ROOT}\\"))),
            "HTTP_VERSION" | "SERVER_PROTOCOL" => return Ok(Part::Literal("HTTP/1.1".to_owned())),
            _ if let Some(header) = name.strip_prefix("HTTP_") => Variable::Header(header_name(header)?),
            _ if let Some(header) = name.strip_prefix("RESPONSE_") => {
                Variable::ReplyHeader(header_name(header)?)
            }
            _ if self.assigned.contains(&name) => Variable::Custom(name.into()),
            _ if ONLY_IIS_KNOWS.iter().any(|start| name.starts_with(start)) => {
                return Err(format!(
                    "only IIS knows `{{{name}}}`; leave this rule to IIS, or write it another way"
                ));
            }
            _ => {
                self.report.warn(
                    element.place.problem(format!("no rule here sets `{{{name}}}`, so it is always empty")),
                );
                self.assigned.insert(name.clone());
                Variable::Custom(name.into())
            }
        }))
    }
}

pub fn header_name(variable: &str) -> Result<HeaderName, String> {
    HeaderName::try_from(variable.replace('_', "-"))
        .map_err(|_| format!("`{variable}` does not name a header; write it as in HTTP_USER_AGENT"))
}
