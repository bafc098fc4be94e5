//! Markup that we add to a page.

/// Text for an attribute's value, in ASCII, so that it fits a page in any encoding.
pub fn escape(text: &str) -> String {
    let piece = |character: char| match character {
        '&' => "&amp;".to_owned(),
        '"' => "&quot;".to_owned(),
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        ' '..='~' => character.to_string(),
        _ => format!("&#{};", u32::from(character)),
    };
    text.chars().map(piece).collect()
}

/// `nonce` is as a page or its policy writes it.
pub fn script(code: &str, nonce: Option<&str>) -> String {
    let nonce = nonce.map(|nonce| format!(" nonce=\"{}\"", nonce.replace('"', "&quot;")));
    format!("<script{}>{code}</script>", nonce.unwrap_or_default())
}
