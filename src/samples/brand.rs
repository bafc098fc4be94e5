//! What the three fictional brands say and sell. All text here goes into pages as it is, so it
//! must be valid HTML.

use super::art::Motif;

pub(super) struct Brand {
    pub name: &'static str,
    pub title: &'static str,
    pub tagline: &'static str,
    /// What the brand calls its range of products.
    pub range: &'static str,
    pub story: &'static str,
    pub ink: &'static str,
    pub paper: &'static str,
    pub accent: &'static str,
    pub motif: Motif,
    headlines: [&'static str; 3],
    /// One `title | price | summary` to a line.
    catalogue: &'static str,
}

pub(super) struct Product {
    pub id: usize,
    pub title: &'static str,
    pub price: u32,
    pub summary: &'static str,
}

pub(super) static SHOP: Brand = Brand {
    name: "shop",
    title: "Slow Kiln",
    tagline: "Stoneware thrown in small batches, fired twice and made for every day.",
    range: "Collection",
    story: "We began with one wheel and a second-hand kiln in a boat shed. We still dig our clay \
            up the valley, mix our own glazes and open the kiln together every Friday.",
    ink: "#33251e",
    paper: "#fbf6ef",
    accent: "#ad4a26",
    motif: Motif::Pottery,
    headlines: ["Good pots take their time", "Fresh from the Friday firing", "New glazes for the long table"],
    catalogue: include_str!("catalogues/shop.txt"),
};

pub(super) static JOURNAL: Brand = Brand {
    name: "journal",
    title: "Plumb Quarterly",
    tagline: "A printed journal about design, cities and the things we stop noticing.",
    range: "Issues",
    story: "Four times a year we choose one ordinary subject and look at it for 120 pages. There \
            are no advertisements, and every cover is printed in four inks on our own press.",
    ink: "#171a2e",
    paper: "#f8f8f5",
    accent: "#2b46c4",
    motif: Motif::Tiles,
    headlines: ["Look again at the everyday", "The new issue is off the press", "Long reads for short days"],
    catalogue: include_str!("catalogues/journal.txt"),
};

pub(super) static TRAVEL: Brand = Brand {
    name: "travel",
    title: "Far Cairn",
    tagline: "Small-group journeys on foot and by water, to places where the road runs out.",
    range: "Journeys",
    story: "We walk every route ourselves before we offer it. Groups are never larger than eight, \
            our guides live where they lead, and each trip starts at a railway station.",
    ink: "#12302f",
    paper: "#f3f8f6",
    accent: "#0c7068",
    motif: Motif::Landscape,
    headlines: ["Take the long way round", "The high passes are open", "Wake up somewhere quieter"],
    catalogue: include_str!("catalogues/travel.txt"),
};

impl Brand {
    /// Editions count from 1, and take the headlines in turn.
    pub fn headline(&self, edition: usize) -> &'static str {
        self.headlines[edition.saturating_sub(1) % self.headlines.len()]
    }

    pub fn products(&self) -> impl Iterator<Item = Product> {
        self.catalogue.lines().zip(1..).filter_map(|(line, id)| {
            let mut fields = line.split('|').map(str::trim);
            Some(Product {
                id,
                title: fields.next()?,
                price: fields.next()?.parse().ok()?,
                summary: fields.next()?,
            })
        })
    }
}

impl Product {
    pub fn slug(&self) -> String {
        self.title.to_lowercase().replace(' ', "-")
    }

    /// Half of the catalogue is a quarter off.
    pub fn sale_price(&self) -> Option<u32> {
        matches!(self.id, 2 | 5 | 7 | 9 | 10 | 12).then_some(self.price * 3 / 4)
    }
}
