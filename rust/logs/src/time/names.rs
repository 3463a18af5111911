//! The names of months and zones.

/// How the name of each month begins, in English, German, French, Spanish, Italian, Portuguese,
/// Dutch, the Nordic languages, Polish and Russian.
const MONTHS: [&[&str]; 12] = [
    &["jan", "jän", "ene", "gen", "sty", "янв"],
    &["feb", "fév", "fev", "lut", "фев"],
    &["mar", "mär", "mrz", "mrt", "maa", "мар"],
    &["apr", "avr", "abr", "kwi", "апр"],
    &["may", "mai", "mag", "mei", "maj", "мая", "май"],
    &["jun", "juin", "giu", "cze", "июн"],
    &["jul", "juil", "lug", "lip", "июл"],
    &["aug", "aoû", "aou", "ago", "sie", "авг"],
    &["sep", "set", "wrz", "сен"],
    &["oct", "okt", "ott", "out", "paź", "окт"],
    &["nov", "lis", "ноя"],
    &["dec", "dez", "déc", "dic", "des", "gru", "дек"],
];

/// The month that a word names, from 1. `3月` and `3월` count too.
pub(crate) fn month(word: &str) -> Option<i64> {
    const ENGLISH: &[u8; 36] = b"JanFebMarAprMayJunJulAugSepOctNovDec";
    if let Some(index) = ENGLISH.chunks(3).position(|name| name == word.as_bytes()) {
        return Some(index as i64 + 1);
    }
    if let Some(number) = word.strip_suffix(['月', '월']) {
        return number.parse().ok().filter(|month| (1..=12).contains(month));
    }
    let word = word.trim_end_matches('.');
    if word.len() > 18 || !word.chars().all(char::is_alphabetic) {
        return None;
    }
    let word = word.to_lowercase();
    let names = |starts: &&[&str]| starts.iter().any(|start| word.starts_with(start));
    MONTHS.iter().position(names).map(|index| index as i64 + 1)
}

/// Minutes east of UTC, for the abbreviations that have one meaning. CST, IST and BST have several.
pub(super) fn zone_minutes(word: &str) -> Option<i64> {
    let hours = match word.to_ascii_uppercase().as_str() {
        "Z" | "UTC" | "UT" | "GMT" | "WET" => 0,
        "CET" | "MEZ" | "WEST" => 1,
        "CEST" | "MESZ" | "EET" => 2,
        "EEST" | "MSK" => 3,
        "HKT" | "SGT" => 8,
        "JST" | "KST" => 9,
        "AEST" => 10,
        "AEDT" => 11,
        "NZST" => 12,
        "NZDT" => 13,
        "EDT" => -4,
        "EST" | "CDT" => -5,
        "MDT" => -6,
        "MST" | "PDT" => -7,
        "PST" => -8,
        _ => return None,
    };
    Some(hours * 60)
}
