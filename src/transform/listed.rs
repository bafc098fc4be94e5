//! The addresses that sitemaps and robots.txt list.

use std::rc::Rc;

use super::Site;
use super::mapper::{self, Mapper};
use crate::wire::{Scheme, Url, Visit};

/// Turns the addresses that a backend lists into those that crawlers should ask for.
pub struct Addresses {
    mapper: Option<Mapper>,
    /// `None` leaves all to `mapper`.
    site: Option<Rc<dyn Site>>,
    pub home: Url,
}

pub enum Listed {
    Ours(String),
    /// Another site's, or gone. It is mapped all the same.
    Foreign(String),
}

impl Addresses {
    pub fn new(mapper: Option<Mapper>, site: Option<Rc<dyn Site>>, visit: &Visit) -> Self {
        Self { mapper, site, home: mapper::home(visit) }
    }

    pub fn map(&self, address: &str) -> String {
        let map = |address: &str| self.mapper.as_ref()?.address(address);
        // Behind a load balancer, Sitecore writes `http://host:443/`.
        let without_port = || {
            let url = Url::parse(address).filter(|url| {
                self.site.is_some() && url.port_or_default() == 443 && address.contains(":443")
            })?;
            let [secure, plain] = [Scheme::Https, Scheme::Http]
                .map(|scheme| Url { scheme, port: None, ..url.clone() }.to_string());
            map(&secure).or_else(|| map(&plain)).or(Some(secure))
        };
        map(address).or_else(without_port).unwrap_or_else(|| address.to_owned())
    }

    pub fn page(&self, address: &str) -> Listed {
        let mapped = self.map(address);
        let Some(site) = &self.site else { return Listed::Ours(mapped) };
        let Some(url) = self.home.join(&mapped) else { return Listed::Foreign(mapped) };
        let is_ours = |url: &Url| site.has_host(&url.host);
        match Some(url).filter(is_ours).and_then(|url| site.resting_place(url)).filter(is_ours) {
            Some(last) => Listed::Ours(last.to_string()),
            None => Listed::Foreign(mapped),
        }
    }
}
