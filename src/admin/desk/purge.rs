//! Purges.

use futures_util::future::OptionFuture;
use serde::{Deserialize, Serialize};

use super::{Desk, Failure, find_site};
use crate::cache::{Address, Purge, Selector};
use crate::cluster::{Delivery, Notice};
use crate::log;

/// The body of `POST /api/purge`, and the flags of `foregate purge`. An unknown key is refused:
/// passed over, a slip would purge everything.
#[derive(Clone, Default, Serialize, Deserialize, clap::Args)]
#[serde(deny_unknown_fields)]
pub struct PurgeRequest {
    /// Only this site, by its name
    #[arg(long)]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub site: Option<String>,
    /// One address, in all its variants
    #[arg(long, group = "selector")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    /// All that starts with this path or URL
    #[arg(long, group = "selector")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub prefix: Option<String>,
    /// All that has this tag in Surrogate-Key, Cache-Tag or xkey
    #[arg(long, group = "selector")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tag: Option<String>,
}

pub struct Purged {
    pub summary: String,
    /// To the other nodes, if there are any.
    pub delivery: Option<Delivery>,
}

impl Desk {
    /// Takes no time, whatever the cache holds.
    pub async fn purge(&self, request: &PurgeRequest) -> Result<Purged, Failure> {
        request.site.iter().try_for_each(|site| find_site(&self.snapshot(), site).map(drop))?;
        let address = |text: &String| {
            Address::parse(text)
                .ok_or_else(|| Failure::BadRequest(format!("`{text}` is neither a path nor a URL")))
        };
        let shown = |text: &String| log::without_secrets(text);
        let (selector, what) = match (&request.url, &request.prefix, &request.tag) {
            (None, None, None) => (Selector::Everything, "everything".to_owned()),
            (Some(url), None, None) => (Selector::Url(address(url)?), shown(url)),
            (None, Some(prefix), None) => {
                (Selector::Prefix(address(prefix)?), format!("all under {}", shown(prefix)))
            }
            (None, None, Some(tag)) => (Selector::Tag(tag.clone()), format!("the tag {tag}")),
            _ => return Err(Failure::BadRequest("give only one of `url`, `prefix` and `tag`".to_owned())),
        };
        let notice = Notice { purge: Purge { site: request.site.clone(), selector }, settle: None };
        self.shared.publishes.apply(notice.clone(), &self.shared.cache);
        log::info("purged through the admin API");
        let delivery =
            OptionFuture::from(self.shared.cluster.as_ref().map(|cluster| cluster.announce(notice))).await;
        Ok(Purged { summary: format!("Purged {what}"), delivery })
    }
}
