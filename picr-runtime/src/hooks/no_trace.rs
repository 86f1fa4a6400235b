//! The hooks without the `trace` feature. `trace` says what each is for.

pub(crate) type Process<F> = F;

#[inline(always)]
pub(crate) fn process<F>(future: F) -> F {
    future
}

pub(crate) struct Tag;

impl Tag {
    pub(crate) const fn new() -> Self {
        Self
    }

    #[inline(always)]
    pub(crate) fn clear(&self) {}
}
