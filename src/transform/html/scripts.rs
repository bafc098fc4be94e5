//! The scripts that hold data: JSON-LD, `__NEXT_DATA__` and React's inline payload. Code stays as it is.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::LazyLock;

use lol_html::Selector;

use super::handlers::{Handlers, replace_piece, selector};
use super::markup;
use super::tag::Tag;
use crate::sitecore::flight::Flight;
use crate::sitecore::next;
use crate::transform::lossless;
use crate::transform::mapper::Mapper;
use crate::transform::payload::Changes;
use crate::transform::replace::Replace;

static SCRIPT: LazyLock<Selector> = LazyLock::new(|| selector("script"));

struct Scripts {
    json: Option<Replace>,
    flight: Flight<Changes>,
    current: Kind,
    /// Of a script that may be a piece of the payload.
    held: Vec<u8>,
    longest: usize,
    nonce: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Json,
    MaybePayload,
    Code,
}

pub fn handle(
    handlers: &mut Handlers<'_>,
    mapper: Option<&Mapper>,
    flight: Option<Flight<Changes>>,
    longest: usize,
) {
    let Some(flight) = flight else { return };
    let json = mapper.and_then(Mapper::in_text);
    let scripts = Rc::new(RefCell::new(Scripts {
        json,
        flight,
        current: Kind::Code,
        held: Vec::new(),
        longest,
        nonce: None,
    }));
    let (for_tags, for_text) = (Rc::clone(&scripts), Rc::clone(&scripts));
    handlers.on(&["script"], move |script| for_tags.borrow_mut().open(script));
    handlers.texts.push((
        &SCRIPT,
        Box::new(move |text, is_last, output| for_text.borrow_mut().text(text, is_last, output)),
    ));
    handlers.leftovers.push(Box::new(move |output| output.extend(scripts.borrow_mut().leftover())));
}

impl Scripts {
    fn open(&mut self, script: &Tag<'_>) {
        self.current = if script.is("type", "application/ld+json") || script.is("id", next::PAGE_DATA_ID) {
            Kind::Json
        } else {
            Kind::MaybePayload
        };
        self.nonce = script.get("nonce").map(String::from).or(self.nonce.take());
    }

    fn text(&mut self, text: &[u8], is_last: bool, output: &mut Vec<u8>) {
        match (self.current, &mut self.json) {
            (Kind::Json, Some(json)) => return replace_piece(json, text, is_last, output),
            (Kind::Json | Kind::Code, _) => return output.extend_from_slice(text),
            (Kind::MaybePayload, _) => {}
        }
        self.held.extend_from_slice(text);
        let is_payload = self.held.iter().zip(next::PUSH.as_bytes()).all(|(own, expected)| own == expected);
        if !is_payload {
            self.current = Kind::Code;
            output.append(&mut self.held);
        } else if self.held.len() > self.longest {
            self.current = Kind::Code;
            output.extend(self.pass_unread());
        } else if is_last {
            output.extend(self.change_piece());
        }
    }

    /// A row may start in one script and end in the next, and then leaves with the second.
    fn change_piece(&mut self) -> Vec<u8> {
        let Some(piece) = next::pushed_bytes(&self.held) else {
            // Other pushes, such as a form's state, are no part of the stream.
            let is_piece = [b"[1,", b"[3,"]
                .iter()
                .any(|start| self.held.get(next::PUSH.len()..).is_some_and(|rest| rest.starts_with(*start)));
            return if is_piece { self.pass_unread() } else { std::mem::take(&mut self.held) };
        };
        let (script, mut changed) = (std::mem::take(&mut self.held), Vec::new());
        self.flight.write(&piece, &mut changed);
        if changed == piece { script } else { next::push_script(&changed).into_bytes() }
    }

    /// After a piece that we could not read, the rows cannot be told apart.
    fn pass_unread(&mut self) -> Vec<u8> {
        let earlier = self.flight.give_up();
        let push = if earlier.is_empty() { String::new() } else { next::push_script(&earlier) + ";" };
        [push.as_bytes(), &std::mem::take(&mut self.held)].concat()
    }

    fn leftover(&mut self) -> Vec<u8> {
        let mut in_script = if self.held.is_empty() { Vec::new() } else { self.pass_unread() };
        if let Some(json) = &mut self.json {
            json.finish(&mut in_script);
        }
        if !in_script.is_empty() {
            return in_script;
        }
        let rest = self.flight.give_up();
        if rest.is_empty() {
            return rest;
        }
        lossless::to_bytes(&markup::script(&next::push_script(&rest), self.nonce.as_deref())).into_owned()
    }
}
