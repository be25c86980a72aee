//! Follows the protocol's messages in bytes that pass by, in whatever pieces they come.

/// A tag and a length.
const HEADER: usize = 5;
/// More of a message is not kept.
const MAX_BODY: usize = 64 << 10;

/// Starts at the beginning of a tagged message.
#[derive(Default)]
pub(crate) struct Frames {
    header: [u8; HEADER],
    header_length: usize,
    /// How much of the body is still to come.
    remaining: usize,
    body: Vec<u8>,
}

impl Frames {
    /// Calls `seen` with the tag and body of each message that ends in `bytes` and has one of `tags`.
    pub(crate) fn follow(
        &mut self,
        mut bytes: &[u8],
        tags: &[u8],
        mut seen: impl FnMut(u8, &[u8]),
    ) {
        while !bytes.is_empty() {
            if self.header_length < HEADER {
                let count = bytes.len().min(HEADER - self.header_length);
                self.header[self.header_length..][..count].copy_from_slice(&bytes[..count]);
                self.header_length += count;
                bytes = &bytes[count..];
                if self.header_length < HEADER {
                    return;
                }
                let [_, length @ ..] = self.header;
                self.remaining = (u32::from_be_bytes(length) as usize).saturating_sub(4);
            }
            let (part, rest) = bytes.split_at(bytes.len().min(self.remaining));
            (bytes, self.remaining) = (rest, self.remaining - part.len());
            let tag = self.header[0];
            if tags.contains(&tag) {
                self.body
                    .extend_from_slice(&part[..part.len().min(MAX_BODY - self.body.len())]);
                if self.remaining == 0 {
                    seen(tag, &self.body);
                    self.body.clear();
                }
            }
            if self.remaining == 0 {
                self.header_length = 0;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Frames;

    #[test]
    fn messages_are_the_same_in_pieces_of_any_size() {
        let bytes = b"C\0\0\0\x06abD\0\0\0\x07CCCI\0\0\0\x04";
        for size in 1..=bytes.len() {
            let (mut frames, mut seen) = (Frames::default(), Vec::new());
            for piece in bytes.chunks(size) {
                frames.follow(piece, b"CI", |tag, body| seen.push((tag, body.to_vec())));
            }
            assert_eq!(seen, [(b'C', b"ab".to_vec()), (b'I', Vec::new())], "{size}");
        }
    }
}
