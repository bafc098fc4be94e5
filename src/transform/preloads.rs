//! Which image preloads stay. One that stays loads its image at once, however lazy the `<img>` is.
//!
//! Preloads come before their images and in the same order, so the first are taken for the heroes'.

use std::cell::RefCell;
use std::rc::Rc;

use http::{HeaderMap, header};

use super::fields;

const MOST_KEPT: usize = 64;

/// One reply's, shared by its header, its tags and its payload.
#[derive(Clone)]
pub struct Preloads(Rc<RefCell<Heroes>>);

struct Heroes {
    /// File names, which mapping does not change.
    names: Vec<String>,
    free_places: usize,
}

impl Preloads {
    pub fn new(eager_images: usize) -> Self {
        Self(Rc::new(RefCell::new(Heroes { names: Vec::new(), free_places: eager_images })))
    }

    pub fn keeps(&self, address: &str, is_urgent: bool) -> bool {
        let heroes = self.0.borrow();
        let keeps = is_urgent || heroes.free_places > 0 || heroes.names.contains(&name(address));
        drop(heroes);
        if keeps {
            self.note_eager(address);
        }
        keeps
    }

    pub fn note_eager(&self, address: &str) {
        let (mut heroes, name) = (self.0.borrow_mut(), name(address));
        if heroes.names.len() < MOST_KEPT && !heroes.names.contains(&name) {
            heroes.names.push(name);
            heroes.free_places = heroes.free_places.saturating_sub(1);
        }
    }

    pub fn filter_link_header(&self, reply: &mut HeaderMap) {
        let keeps = |entry: &&str| {
            let Some((_, address, parameters)) = fields::link_parts(entry) else { return true };
            let has = |start: &str| fields::has_link_parameter(parameters, start);
            !(has("rel=preload") && has("as=image"))
                || self.keeps(address, has("fetchpriority=high") || has("imagesrcset"))
        };
        fields::change(reply, header::LINK, |line| {
            Some(fields::link_entries(line).filter(keeps).collect::<Vec<_>>().join(",").trim().to_owned())
        });
    }
}

fn name(address: &str) -> String {
    let (path, query) = address.split_once('?').unwrap_or((address, ""));
    [path.rsplit('/').next().unwrap_or_default(), &query.replace("&amp;", "&")].concat()
}
