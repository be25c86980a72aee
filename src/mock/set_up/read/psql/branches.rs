//! `\if`, `\elif`, `\else` and `\endif`.

/// The open `\if` blocks of one file, outermost first.
#[derive(Default)]
pub(super) struct Branches(Vec<Block>);

struct Block {
    line: usize,
    state: BranchState,
    has_else: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum BranchState {
    /// No condition was true yet.
    Waiting,
    Active,
    /// An earlier branch ran, or the whole block is skipped.
    Done,
}

impl Branches {
    pub(super) fn is_active(&self) -> bool {
        (self.0.last()).is_none_or(|block| block.state == BranchState::Active)
    }

    /// The line of the innermost open `\if`.
    pub(super) fn open_since(&self) -> Option<usize> {
        self.0.last().map(|block| block.line)
    }

    /// Opens a block, whose first branch [`Self::next`] then starts.
    pub(super) fn open(&mut self, line: usize) {
        let state = match self.is_active() {
            true => BranchState::Waiting,
            false => BranchState::Done,
        };
        self.0.push(Block {
            line,
            state,
            has_else: false,
        });
    }

    /// Whether the condition of the next branch counts.
    pub(super) fn is_waiting(&self) -> bool {
        (self.0.last()).is_some_and(|block| block.state == BranchState::Waiting)
    }

    /// Starts the branch of `command`, which is `if`, `elif` or `else`.
    pub(super) fn next(&mut self, command: &str, condition: bool) -> Result<(), String> {
        let block = self.0.last_mut().ok_or_else(|| unmatched(command))?;
        if block.has_else {
            return Err(format!("\\{command} follows \\else: put \\endif before it"));
        }
        block.has_else = command == "else";
        block.state = match block.state {
            BranchState::Waiting if condition => BranchState::Active,
            BranchState::Waiting => BranchState::Waiting,
            BranchState::Active | BranchState::Done => BranchState::Done,
        };
        Ok(())
    }

    pub(super) fn close(&mut self) -> Result<(), String> {
        self.0.pop().map(drop).ok_or_else(|| unmatched("endif"))
    }
}

fn unmatched(command: &str) -> String {
    format!("\\{command} has no \\if in this file: add one, or remove it")
}
