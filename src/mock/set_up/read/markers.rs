//! The comments with which migration tools divide a file.

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Marker {
    Up,
    Down,
    /// The statement before it ends here, with or without a semicolon.
    StatementEnd,
    /// goose fills in environment variables from here on.
    Envsub,
}

/// The marker that a line is, if any.
pub(super) fn parse(line: &str) -> Option<Marker> {
    let comment = line.trim().strip_prefix("--")?.to_ascii_lowercase();
    let words: Vec<_> = comment.split_whitespace().take(7).collect();
    Some(match words[..] {
        ["+goose" | "+migrate", "up", ..] | ["migrate:up", ..] => Marker::Up,
        ["+goose" | "+migrate", "down", ..] | ["migrate:down", ..] => Marker::Down,
        ["up", "migration"] => Marker::Up,
        ["down", "migration"] => Marker::Down,
        // tern has no marker for the up half.
        ["--", "create", "above", "/", "drop", "below", "----"] => Marker::Down,
        ["+goose" | "+migrate", "statementend"] | [">", "statement-breakpoint"] => {
            Marker::StatementEnd
        }
        ["+goose", "envsub", "on"] => Marker::Envsub,
        _ => return None,
    })
}

/// The length of the down half that `text` starts with: up to the next up half, or all of it.
pub(super) fn down_length(text: &str) -> usize {
    let lines = text.split_inclusive('\n');
    let down = lines.take_while(|line| parse(line) != Some(Marker::Up));
    down.map(str::len).sum()
}
