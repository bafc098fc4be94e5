//! The parts of a request, or a reply, that rules can read.

use std::borrow::Cow;
use std::sync::Arc;

use http::{HeaderName, header};

use super::scope::Scope;
use super::text::{Origin, Text};
use super::web_root;
use crate::wire::{Scheme, Url, headers, percent};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Variable {
    Scheme,
    /// The first text on HTTPS, the second on HTTP.
    IfHttps(&'static str, &'static str),
    /// Without the port.
    Host,
    /// With the port, if the request named one.
    Authority,
    Port,
    Method,
    /// After the rewrites so far, like the next four. Decoded.
    Path,
    /// The decoded path, and the query.
    Address,
    /// Still escaped.
    Query,
    Parameter(String),
    /// The path as IIS would find it on its disk.
    FileName,
    /// As the visitor sent it, like the next two: the decoded path, and the query.
    OriginalAddress,
    /// Not decoded.
    RawAddress,
    FullUrl,
    /// The site's default language.
    SiteLanguage,
    /// The path's first segment if that is a language, else the site's default.
    Language,
    /// A slash and the path's first segment, if that is a language.
    LanguagePrefix,
    /// This text if the request asks for a WebSocket, else none.
    IfWebSocket(&'static str),
    Client,
    Header(HeaderName),
    Cookie(String),
    /// Set by an earlier rule. The name is in upper case.
    Custom(Arc<str>),
    ReplyStatus,
    ReplyHeader(HeaderName),
}

impl Variable {
    /// Whether two visitors who ask for one address may differ in it.
    pub fn is_personal(&self) -> bool {
        matches!(self, Self::Client | Self::Header(_) | Self::Cookie(_) | Self::IfWebSocket(_))
    }

    /// With the origin of each byte. What is absent is empty.
    pub fn read(&self, scope: &mut Scope<'_>) -> Text {
        let original = scope.request.url;
        match self {
            Self::Path => Text::from_path(&scope.url().path),
            Self::Address => address(scope.url()),
            Self::OriginalAddress => address(original),
            Self::FullUrl => {
                let mut text = Text::new(&[original.scheme.as_str(), "://"].concat(), Origin::Author);
                text.push(&original.authority(), Origin::Visitor);
                text.append(&address(original));
                text
            }
            Self::Custom(name) => {
                let set = scope.changes.variables.iter().rfind(|(own, _)| own == name);
                set.map(|(_, text)| text.clone()).unwrap_or_default()
            }
            Self::Parameter(_) => Text::new(&self.plain(scope), Origin::Escaped),
            _ => Text::new(&self.plain(scope), Origin::Visitor),
        }
    }

    /// The same text as [`Self::read`], at less cost.
    pub fn plain<'s>(&self, scope: &'s mut Scope<'_>) -> Cow<'s, str> {
        scope.trace.personal |= self.is_personal();
        scope.trace.read_cookie |= matches!(self, Self::Cookie(_) | Self::Header(header::COOKIE));
        let (request, languages) = (scope.request, &scope.facts.languages);
        match self {
            Self::Scheme => request.url.scheme.as_str().into(),
            Self::IfHttps(yes, no) => (*if request.url.scheme == Scheme::Https { yes } else { no }).into(),
            Self::Host => request.url.host.as_str().into(),
            Self::Authority => request.url.authority().into(),
            Self::Port => request.url.port_or_default().to_string().into(),
            Self::Method => request.method.as_str().into(),
            Self::Path => percent::decode(&scope.url().path),
            Self::Query => scope.url().query.as_deref().unwrap_or_default().into(),
            Self::Parameter(name) => {
                let named =
                    scope.url().pairs().find(|(own, _)| percent::decode_form(own).eq_ignore_ascii_case(name));
                percent::decode_form(named.unwrap_or_default().1)
            }
            Self::FileName => web_root::file_name(&percent::decode(&scope.url().path)).into(),
            Self::RawAddress => request.url.path_and_query().into(),
            Self::SiteLanguage => languages.default_language().into(),
            Self::Language => languages
                .prefix(&scope.url().path)
                .strip_prefix('/')
                .unwrap_or(languages.default_language())
                .into(),
            Self::LanguagePrefix => languages.prefix(&scope.url().path).into(),
            Self::IfWebSocket(text) => (if request.visit.websocket { text } else { "" }).into(),
            Self::Client => request.visit.client.to_string().into(),
            Self::Header(name) => match scope.changes.headers.iter().rfind(|(own, _)| own == name) {
                Some((_, set)) => String::from_utf8_lossy(set.as_bytes()),
                None => headers::joined(request.headers, name),
            },
            Self::Cookie(name) => String::from_utf8_lossy(
                headers::cookies(request.headers).find(|(own, _)| own == name).unwrap_or_default().1,
            ),
            Self::ReplyStatus => {
                scope.reply.map(|(status, _)| status.as_str().to_owned()).unwrap_or_default().into()
            }
            Self::ReplyHeader(name) => {
                scope.reply.map(|(_, fields)| headers::joined(fields, name)).unwrap_or_default()
            }
            Self::Address | Self::OriginalAddress | Self::FullUrl | Self::Custom(_) => {
                self.read(scope).as_str().to_owned().into()
            }
        }
    }
}

fn address(url: &Url) -> Text {
    let mut text = Text::from_path(&url.path);
    if let Some(query) = &url.query {
        text.push("?", Origin::Visitor);
        text.push(query, Origin::Visitor);
    }
    text
}
