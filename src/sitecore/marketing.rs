//! Query parameters that only tell analytics where a visitor came from.

use super::any_glob;
use crate::wire::Url;

const PARAMETERS: [&str; 14] = [
    "utm_*",
    "gclid",
    "gbraid",
    "wbraid",
    "gad_source",
    "gad_campaignid",
    "dclid",
    "fbclid",
    "msclkid",
    "ttclid",
    "twclid",
    "li_fat_id",
    "mc_cid",
    "mc_eid",
];

pub fn is_marketing(parameter: &str) -> bool {
    any_glob(&PARAMETERS, parameter.split('=').next().unwrap_or_default())
}

/// `url` without them; `None` if it has none.
pub fn stripped(url: &Url) -> Option<Url> {
    url.parameters().find(|parameter| is_marketing(parameter))?;
    let others: Vec<_> = url.parameters().filter(|parameter| !is_marketing(parameter)).collect();
    Some(Url { query: (!others.is_empty()).then(|| others.join("&")), ..url.clone() })
}
