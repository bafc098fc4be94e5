//! Which coding a reply leaves in.

use http::header::{self, HeaderMap, HeaderValue};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::files::Switch;
use crate::wire::{Accepted, CacheControl, Coding, headers};

const SMALLEST: u64 = 1024;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(try_from = "Switch<String>")]
#[schemars(with = "Switch<String>", extend("enum" = [true, false, "all"]))]
pub enum Compress {
    Off,
    /// Not what is private or sets a cookie: compressed lengths can give secrets away (BREACH).
    #[default]
    Public,
    All,
}

impl Compress {
    /// Also adds `Vary` when the choice depends on the visitor. `decoded` says that the body
    /// will be decoded anyway.
    pub(super) fn choose(
        self,
        headers: &mut HeaderMap,
        control: CacheControl,
        current: Coding,
        accepted: Accepted,
        decoded: bool,
    ) -> Coding {
        if !decoded && (self == Self::Off || !is_text(headers::media_type(headers))) {
            return current;
        }
        let may_compress = self.covers(headers, control, current);
        if (may_compress || current != Coding::Identity)
            && !headers::has_token(headers, header::VARY, "accept-encoding")
        {
            let vary = match &*headers::joined(headers, header::VARY) {
                "" => HeaderValue::from_static("Accept-Encoding"),
                others => headers::value(format!("{others}, Accept-Encoding")),
            };
            headers.insert(header::VARY, vary);
        }
        if !decoded && current != Coding::Identity && accepted.allows(current) {
            current
        } else if may_compress {
            accepted.best()
        } else {
            Coding::Identity
        }
    }

    fn covers(self, headers: &HeaderMap, control: CacheControl, current: Coding) -> bool {
        let is_large = || headers::content_length(headers).is_none_or(|length| length >= SMALLEST);
        let is_public = || !headers.contains_key(header::SET_COOKIE) && !control.private;
        match self {
            Self::Off => false,
            _ if current != Coding::Identity => true,
            Self::Public => is_large() && is_public(),
            Self::All => is_large(),
        }
    }
}

impl TryFrom<Switch<String>> for Compress {
    type Error = &'static str;

    fn try_from(written: Switch<String>) -> Result<Self, Self::Error> {
        match written {
            Switch::Off => Ok(Self::Off),
            Switch::On => Ok(Self::Public),
            Switch::With(word) if word == "all" => Ok(Self::All),
            Switch::With(_) => Err("`compress` is true, false or \"all\""),
        }
    }
}

pub fn is_text(media_type: &str) -> bool {
    if media_type == "text/html" {
        return true;
    }
    let media_type = media_type.to_ascii_lowercase();
    let (kind, subtype) = media_type.split_once('/').unwrap_or_default();
    let syntax = subtype.rsplit('+').next().unwrap_or_default();
    (kind == "text" && subtype != "event-stream")
        || matches!(syntax, "json" | "xml" | "javascript" | "x-javascript" | "ecmascript")
}
