//! The ways in which a backend might read a path.
//!
//! Each backend applies its own choice of clean-ups, in its own order, so every order is tried.

use super::percent;

/// No honest path has more; one that does is refused rather than worked through.
const MOST_READINGS: usize = 64;

const CLEAN_UPS: [fn(&str) -> String; 7] = [
    decode_escapes,
    decode_iis_escapes,
    |path| path.replace('\\', "/"),
    merge_slashes,
    drop_parameters,
    trim_segments,
    resolve_dots,
];

/// Whether `agrees` holds for every other reading of `path`.
pub fn all_readings(path: &str, agrees: impl Fn(&str) -> bool) -> bool {
    if is_plain(path) {
        return true;
    }
    let mut readings = vec![path.to_owned()];
    let mut done = 0;
    while done < readings.len() {
        for clean_up in CLEAN_UPS {
            let reading = clean_up(&readings[done]);
            if readings.contains(&reading) {
                continue;
            }
            if readings.len() == MOST_READINGS || !agrees(&reading) {
                return false;
            }
            readings.push(reading);
        }
        done += 1;
    }
    true
}

/// The path as a backend that tidies everything would find it, if that is another path.
/// Other escapes stay, and so does a final slash.
pub fn tidied(path: &str) -> Option<String> {
    if is_plain(path) {
        return None;
    }
    let mut tidy = resolve_dots(&merge_slashes(&plain_segments(path)));
    if tidy.is_empty() || path.ends_with('/') {
        tidy.push('/');
    }
    (tidy != path).then_some(tidy)
}

/// Whether some backend would read a segment of the path as `..`.
pub fn climbs(path: &str) -> bool {
    !is_plain(path) && segments(&plain_segments(path)).any(|segment| segment == "..")
}

fn plain_segments(path: &str) -> String {
    let unescape = |(character, spelling)| match character {
        '/' | '\\' => "/",
        '.' => ".",
        ' ' => " ",
        ';' => ";",
        _ => spelling,
    };
    let path: String = percent::characters(path).map(unescape).collect();
    trim_segments(&drop_parameters(&path)).replace(' ', "%20")
}

fn is_plain(path: &str) -> bool {
    let bytes = path.as_bytes();
    !path.ends_with('.')
        && !bytes.iter().any(|byte| matches!(byte, b'%' | b'\\' | b';' | b' ' | 0x80..))
        && !bytes.windows(2).any(|pair| pair == b"//" || pair == b"./")
}

fn decode_escapes(path: &str) -> String {
    percent::decode(path).to_lowercase()
}

/// IIS also reads `%u0073` as `s`.
fn decode_iis_escapes(path: &str) -> String {
    let mut pieces = path.split("%u");
    let mut decoded = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let escape = piece
            .split_at_checked(4)
            .and_then(|(digits, rest)| Some((char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, rest)));
        match escape {
            Some((character, rest)) => decoded.extend(std::iter::once(character).chain(rest.chars())),
            None => decoded.extend(["%u", piece]),
        }
    }
    decoded
}

fn merge_slashes(path: &str) -> String {
    join(segments(path).filter(|segment| !segment.is_empty()))
}

fn drop_parameters(path: &str) -> String {
    join(segments(path).filter_map(|segment| segment.split([';', '\0']).next()))
}

/// Windows ignores the dots and spaces that end a name.
fn trim_segments(path: &str) -> String {
    join(segments(path).map(|segment| match segment.trim_end_matches(' ') {
        dots @ ("." | "..") => dots,
        name => name.trim_end_matches(['.', ' ']),
    }))
}

fn resolve_dots(path: &str) -> String {
    let mut kept = Vec::new();
    for segment in segments(path) {
        // Browsers and Node resolve escaped dots too, while leaving other escapes.
        match segment.to_ascii_lowercase().replace("%2e", ".").as_str() {
            "." => {}
            ".." => drop(kept.pop()),
            _ => kept.push(segment),
        }
    }
    join(kept.into_iter())
}

fn segments(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').skip(1)
}

fn join<'a>(segments: impl Iterator<Item = &'a str>) -> String {
    segments.flat_map(|segment| ["/", segment]).collect()
}
