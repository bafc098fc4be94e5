//! Fills the templates. Nothing from a request comes in here, so nothing needs escaping.

use super::brand::{Brand, Product};

pub(super) fn home(brand: &Brand, edition: usize) -> String {
    let slots = [
        ("headline", brand.headline(edition)),
        ("edition", &edition.to_string()),
        ("cards", &cards(brand.products())),
    ];
    let main = fill(include_str!("templates/home.html"), &slots);
    layout(brand, "Home", "/", &main)
}

pub(super) fn about(brand: &Brand) -> String {
    let main = include_str!("templates/about.html");
    layout(brand, "About us", "/company/about", main)
}

pub(super) fn sale(brand: &Brand) -> String {
    let reduced = cards(brand.products().filter(|it| it.sale_price().is_some()));
    let main = fill(include_str!("templates/sale.html"), &[("cards", &reduced)]);
    layout(brand, "Sale", "/sale", &main)
}

pub(super) fn product(brand: &Brand, product: &Product) -> String {
    let next_three = brand.products().chain(brand.products());
    let related = cards(next_three.skip(product.id).take(3));
    let main = fill_product(include_str!("templates/product.html"), product);
    let main = fill(&main, &[("cards", &related)]);
    let public_path = format!("/products/{}", product.id);
    layout(brand, product.title, &public_path, &main)
}

pub(super) fn not_found(brand: &Brand) -> String {
    let main = include_str!("templates/not-found.html");
    layout(brand, "Page not found", "/", main)
}

pub(super) fn editor(brand: &Brand, edition: usize) -> String {
    let tree: String = brand.products().map(|product| fill_product("<li>{{title}}</li>", &product)).collect();
    let slots = [
        ("edition", edition.to_string()),
        ("headline", brand.headline(edition).into()),
        ("next_edition", (edition + 1).to_string()),
        ("next_headline", brand.headline(edition + 1).into()),
        ("tree", tree),
        ("style", include_str!("templates/editor.css").into()),
    ];
    fill_brand(&fill(include_str!("templates/editor.html"), &slots), brand)
}

pub(super) fn stylesheet(brand: &Brand) -> String {
    fill_brand(include_str!("templates/site.css"), brand)
}

fn layout(brand: &Brand, title: &str, path: &str, main: &str) -> String {
    let slots = [("title", title), ("path", path), ("main", main)];
    fill_brand(&fill(include_str!("templates/layout.html"), &slots), brand)
}

fn cards(products: impl Iterator<Item = Product>) -> String {
    products.map(|product| fill_product(include_str!("templates/card.html"), &product)).collect()
}

fn fill_product(template: &str, product: &Product) -> String {
    let price = match product.sale_price() {
        Some(reduced) => format!("<s>€{}</s> €{reduced}", product.price),
        None => format!("€{}", product.price),
    };
    let slots = [
        ("title", product.title),
        ("summary", product.summary),
        ("id", &product.id.to_string()),
        ("slug", &product.slug()),
        ("price", &price),
    ];
    fill(template, &slots)
}

fn fill_brand(template: &str, brand: &Brand) -> String {
    let slots = [
        ("name", brand.name),
        ("brand", brand.title),
        ("tagline", brand.tagline),
        ("range", brand.range),
        ("story", brand.story),
        ("ink", brand.ink),
        ("paper", brand.paper),
        ("accent", brand.accent),
    ];
    fill(template, &slots)
}

/// Replaces each `{{name}}` that it is given, and leaves the others for a later call.
fn fill(template: &str, slots: &[(&str, impl AsRef<str>)]) -> String {
    slots.iter().fold(template.into(), |text, (name, value)| {
        text.replace(&["{{", name, "}}"].concat(), value.as_ref())
    })
}
