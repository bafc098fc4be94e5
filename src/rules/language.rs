//! Language prefixes such as `/da-DK`, for SXA's redirect maps.

use schemars::JsonSchema;
use serde::Deserialize;

/// ISO 639-1, so that `/go/…` and `/us/…` are not taken for languages.
const CODES: &str = "aa ab ae af ak am an ar as av ay az ba be bg bi bm bn bo br bs ca ce ch co cr cs cu cv cy da de dv \
    dz ee el en eo es et eu fa ff fi fj fo fr fy ga gd gl gn gu gv ha he hi ho hr ht hu hy hz ia id ie ig ii ik io is it \
    iu ja jv ka kg ki kj kk kl km kn ko kr ks ku kv kw ky la lb lg li ln lo lt lu lv mg mh mi mk ml mn mr ms mt my na nb \
    nd ne ng nl nn no nr nv ny oc oj om or os pa pi pl ps pt qu rm rn ro ru rw sa sc sd se sg si sk sl sm sn so sq sr ss \
    st su sv sw ta te tg th ti tk tl tn to tr ts tt tw ty ug uk ur uz ve vi vo wa wo xh yi yo za zh zu";

/// A site's `languages`; the first is its default. With none, any language code counts.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
pub struct Languages(Vec<String>);

impl Languages {
    pub fn default_language(&self) -> &str {
        self.0.first().map_or("en", String::as_str)
    }

    /// The start of `path` that names a language, with its slash; else nothing.
    pub fn prefix<'a>(&self, path: &'a str) -> &'a str {
        let segment =
            path.split(['/', '?', '#']).nth(1).filter(|_| path.starts_with('/')).unwrap_or_default();
        let is_language = match self.0.is_empty() {
            true => is_language_code(segment),
            false => self.0.iter().any(|language| language.eq_ignore_ascii_case(segment)),
        };
        if is_language { &path[..=segment.len()] } else { "" }
    }
}

/// `da`, `da-DK`, `zh-Hans` or `es-419`.
fn is_language_code(segment: &str) -> bool {
    let (code, region) = segment.split_once('-').unwrap_or((segment, "xx"));
    let is_region = (region.len() == 2 && region.bytes().all(|byte| byte.is_ascii_alphabetic()))
        || ["419", "hans", "hant", "latn", "cyrl"].iter().any(|known| known.eq_ignore_ascii_case(region));
    code.len() == 2 && is_region && CODES.split(' ').any(|known| known.eq_ignore_ascii_case(code))
}
