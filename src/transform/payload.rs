//! What a route does to React's payload: it maps links as in the page, and drops preloads.

use super::mapper::Mapper;
use super::pipeline::Rewriter;
use super::preloads::Preloads;
use super::replace::Replace;
use super::{Context, Transform};
use crate::sitecore::flight::{Editor, Flight};
use crate::sitecore::next;

pub struct Changes {
    links: Option<Replace>,
    preloads: Option<Preloads>,
}

/// `None` if there is nothing to do.
pub fn flight(mapper: Option<&Mapper>, preloads: Option<Preloads>, memory: usize) -> Option<Flight<Changes>> {
    let links = mapper.and_then(Mapper::in_text);
    (links.is_some() || preloads.is_some()).then(|| Flight::new(Changes { links, preloads }, memory))
}

/// For a payload that is fetched on its own. In a prefetch even the hero's preload goes: it would
/// load one image for each link in view.
pub fn rewriter(
    transform: &Transform,
    mapper: Option<Mapper>,
    context: &Context<'_>,
) -> Option<Box<dyn Rewriter>> {
    let is_prefetch = next::is_prefetch(&context.visit.url, context.request);
    let preloads =
        transform.html.preloads(context.visit).map(|own| if is_prefetch { Preloads::new(0) } else { own });
    Some(Box::new(flight(mapper.as_ref(), preloads, transform.html_memory)?))
}

impl Editor for Changes {
    fn change(&mut self, text: &[u8]) -> Option<Vec<u8>> {
        self.links.as_mut()?.whole(text)
    }

    fn keeps_preload(&mut self, address: &str, is_urgent: bool) -> bool {
        self.preloads.as_ref().is_none_or(|preloads| preloads.keeps(address, is_urgent))
    }
}

impl Rewriter for Flight<Changes> {
    fn write(&mut self, input: &[u8], output: &mut Vec<u8>) {
        Flight::write(self, input, output);
    }

    fn end(mut self: Box<Self>, output: &mut Vec<u8>) {
        output.extend(self.give_up());
    }
}
