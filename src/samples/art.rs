//! Draws the SVG pictures, so that the binary carries no image files. The same brand and number
//! always give the same picture.

use super::brand::Brand;

/// The number of the home page's picture; products count from 1.
pub(super) const HERO: usize = 0;

pub(super) enum Motif {
    Pottery,
    Tiles,
    Landscape,
}

pub(super) fn picture(brand: &Brand, id: usize) -> String {
    let shapes = match brand.motif {
        Motif::Pottery => still_life(id),
        Motif::Tiles => tiles(id),
        Motif::Landscape => landscape(id),
    };
    svg(800, 600, &shapes)
}

pub(super) fn logo(brand: &Brand) -> String {
    let mark = match brand.motif {
        Motif::Pottery => "M12 7h8l-1 5c7 4 5 10 1 13h-8c-4-3-6-9 1-13z",
        Motif::Tiles => "M15 5h2v8l5 4-6 10-6-10 5-4z",
        Motif::Landscape => "M5 23l8-14 5 8 3-4 6 10z",
    };
    let accent = brand.accent;
    let tile = format!("<rect width='32' height='32' rx='8' fill='{accent}'/>");
    svg(32, 32, &format!("{tile}<path d='{mark}' fill='#fff'/>"))
}

fn svg(width: u32, height: u32, shapes: &str) -> String {
    format!("<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {width} {height}'>{shapes}</svg>")
}

fn still_life(id: usize) -> String {
    let wall = ["#e9cdb3", "#d5dccb", "#ecd9b4", "#e8cbc1", "#cfd9dc"][id % 5];
    let pots = match id {
        HERO => [pot(3, 175, 1.0), pot(1, 385, 0.95), pot(2, 620, 0.6)].concat(),
        _ => pot(id, 400, 1.0),
    };
    format!(
        "<linearGradient id='shade'><stop stop-opacity='.1'/>\
         <stop offset='.28' stop-color='#fff' stop-opacity='.16'/>\
         <stop offset='.55' stop-opacity='.02'/><stop offset='1' stop-opacity='.3'/>\
         </linearGradient><path d='M0 0h800v600H0z' fill='{wall}'/>\
         <path d='M170 470V290a230 230 0 0 1 460 0v180z' fill='#fff' opacity='.35'/>\
         <path d='M0 470h800v130H0z' fill='#6b4226' opacity='.22'/>{pots}"
    )
}

/// A pot standing at `x`. The forms come in the order of the shop's catalogue.
fn pot(id: usize, x: u32, scale: f32) -> String {
    const FORMS: [&str; 6] = [
        "M-80 0c-50-80-10-170 15-230q0-45-40-80h175q-20 40-5 80c25 60 65 150 15 230z",
        "M-60 0c-40-90-110-230 15-290q8-30-15-60h120q-23 30-15 60c125 60 55 200 15 290z",
        "M-70 0v-14c-90-25-135-90-140-166h420c-5 76-50 141-140 166v14z",
        "M-60 0c-40-80-35-180 40-240q4-80-6-150h52q-10 70-6 150c75 60 80 160 40 240z",
        "M-70 0q-35 0-35-40v-190h200v190q0 40-35 40z",
        "M-65 0c-130-60-130-230 0-280v-25h130v25c130 50 130 220 0 280z",
    ];
    let form = FORMS[id % 6];
    let handle = match id % 6 {
        0 => "M55-255c130-30 130 120 40 150",
        4 => "M85-185c110-20 110 130 0 120",
        _ => "",
    };
    let glaze = ["#2f5560", "#b5532e", "#687a55", "#d09a3c", "#3b3f5c"][(id + id / 10) % 5];
    let bands = [
        "d='M-220-130h440m0 22h-440m0 22h440' stroke-width='7'",
        "d='M-216-135h440m-14 30h-440' stroke-width='12' stroke-dasharray='0 28'",
        "d='M-240-115q30-36 60 0t60 0 60 0 60 0 60 0 60 0 60 0 60 0' stroke-width='9'",
        "d='M-260-40h520' stroke-width='120'",
    ][id % 4];
    format!(
        "<g transform='translate({x} 520) scale({scale})'>\
         <ellipse cx='30' rx='140' ry='14' opacity='.14'/>\
         <path d='{handle}' fill='none' stroke='{glaze}' stroke-width='24'/>\
         <clipPath id='pot{id}'><path d='{form}'/></clipPath><path d='{form}' fill='{glaze}'/>\
         <path {bands} clip-path='url(#pot{id})' fill='none' stroke='#f5ead8' \
         stroke-linecap='round'/><path d='{form}' fill='url(#shade)'/></g>"
    )
}

fn tiles(id: usize) -> String {
    const SHAPES: [&str; 6] = [
        "M-1-1a2 2 0 0 1 2 2h-2z",
        "M-.7 0a.7 .7 0 0 0 1.4 0a.7 .7 0 0 0-1.4 0",
        "M-1-1l2 2h-2z",
        "M-1 0a1 1 0 0 1 2 0zM-1 1a1 1 0 0 1 2 0z",
        "M-1-1h2v.4h-2zm0 .8h2v.4h-2zm0 .8h2v.4h-2z",
        "M-1 1a2 2 0 0 1 2-2a2 2 0 0 1-2 2z",
    ];
    let inks = [
        ["#2b46c4", "#f3eee2", "#ee5a3c", "#171a2e"],
        ["#f2b632", "#f3eee2", "#171a2e", "#2b46c4"],
        ["#f4b9b2", "#ee5a3c", "#f3eee2", "#5a2346"],
        ["#17695f", "#a9d6c5", "#f3eee2", "#f2b632"],
        ["#171a2e", "#2b46c4", "#a9c1f5", "#f3eee2"],
    ][id % 5];
    let mut dice = Dice::new(id);
    let tile = |cell: usize| {
        let (x, y) = (cell % 4 * 200 + 100, cell / 4 * 200 + 100);
        let ground = dice.roll(4);
        let (figure, ground) = (inks[(ground + 1 + dice.roll(3)) % 4], inks[ground]);
        let (shape, turn) = (SHAPES[(id + dice.roll(4)) % 6], dice.roll(4) * 90);
        format!(
            "<g transform='translate({x} {y}) rotate({turn}) scale(100)'>\
             <path d='M-1-1h2v2h-2z' fill='{ground}' shape-rendering='crispEdges'/>\
             <path d='{shape}' fill='{figure}'/></g>"
        )
    };
    (0..12).map(tile).collect()
}

/// Forest, water and hills take turns, in the order of the travel catalogue.
fn landscape(id: usize) -> String {
    // The light that suits each journey's name.
    let light = [0, 1, 2, 3, 4, 5, 6, 1, 3, 0, 5, 2, 4][id % 13];
    let [sky, haze, land] = [
        ["#5aa9ad", "#fde3b8", "#0d3b3f"],
        ["#6fa9d6", "#eaf3ee", "#17455c"],
        ["#e98a56", "#fde2a7", "#8a3516"],
        ["#9cc9b4", "#f5f1d0", "#173f2e"],
        ["#27305f", "#f2b59b", "#151a3d"],
        ["#a99bd0", "#fbe0dc", "#4a2c63"],
        ["#c4504a", "#fcc888", "#3d1730"],
    ][light];
    let mut dice = Dice::new(id);
    let (sun_x, sun_y) = (160 + dice.roll(480), 130 + dice.roll(60));
    let mut scene = format!(
        "<linearGradient id='sky' x2='0' y2='.6'><stop stop-color='{sky}'/>\
         <stop offset='1' stop-color='{haze}'/></linearGradient>\
         <path d='M0 0h800v600H0z' fill='url(#sky)'/>\
         <circle cx='{sun_x}' cy='{sun_y}' r='52' fill='#fff8e6' stroke='#fff8e6' \
         stroke-opacity='.2' stroke-width='56'/>"
    );
    for layer in 0..4 {
        let ridge = ridge(&mut dice, 210 + layer * 75, id % 3 == 2);
        // Haze goes under each ridge, or the one behind would show through it.
        let strength = 22 + layer * 20;
        scene += &format!(
            "<path d='{ridge}' fill='{haze}'/>\
             <path d='{ridge}' fill='{land}' opacity='{strength}%'/>"
        );
    }
    match id % 3 {
        0 => scene.extend((0..21).map(|tree| pine(&mut dice, tree * 40, land))),
        1 => scene.push_str(&water(180 + dice.roll(440), sky, haze)),
        _ => {}
    }
    scene
}

fn ridge(dice: &mut Dice, top: usize, rolling: bool) -> String {
    let mut outline = format!("M-60 600V{}", top + dice.roll(90));
    let mut x = 0;
    for point in 0..12 {
        let y = top + point % 2 * 45 + dice.roll(50);
        x += 67 + dice.roll(50);
        outline += &match rolling {
            true => format!("S{} {y} {} {y}", x * 3 - 130, x * 3),
            false => format!("L{x} {y}"),
        };
    }
    outline + "V600z"
}

fn pine(dice: &mut Dice, x: usize, colour: &str) -> String {
    let scale = 0.8 + dice.roll(12) as f32 / 10.0;
    format!(
        "<path transform='translate({x} 604) scale({scale})' fill='{colour}' \
         d='M-26 0l16-30h-9l13-28h-6l12-32 12 32h-6l13 28h-9l16 30z'/>"
    )
}

fn water(boat_x: usize, sky: &str, haze: &str) -> String {
    format!(
        "<linearGradient id='water' x2='0' y2='1'><stop stop-color='{haze}'/>\
         <stop offset='1' stop-color='{sky}'/></linearGradient>\
         <path d='M0 480h800v120H0z' fill='url(#water)'/>\
         <g transform='translate({boat_x} 530)'><path d='M-36 0h72l-14 14h-46z' fill='#23303f'/>\
         <path d='M2-5v-84l36 84zm-6 0v-62l-26 62zM-60 24h110v3H-60zm36 14h90v3h-90z' \
         fill='#fff'/></g>"
    )
}

/// A linear congruential generator: varied enough for pictures, and repeatable.
struct Dice(u64);

impl Dice {
    fn new(seed: usize) -> Self {
        Self(seed as u64 + 1)
    }

    fn roll(&mut self, sides: usize) -> usize {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1);
        (self.0 >> 33) as usize % sides
    }
}
