//! The task that closes a pool's old and idle connections, and keeps its minimum open.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use deadpool::managed::{Object, Pool, Timeouts, WeakPool};
use futures_util::FutureExt;

use super::manager::PoolManager;

const SHORTEST_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

pub(super) const NO_WAIT: Timeouts = Timeouts {
    wait: Some(Duration::ZERO),
    create: None,
    recycle: None,
};

/// When each connection was first seen idle. The key is its creation time and its count of uses,
/// so any use starts a new entry, and a call need not read the clock when it returns a connection.
type IdleSince = HashMap<(Instant, usize), Instant>;

/// Runs until the pool is closed or dropped.
pub(super) async fn run(pool: WeakPool<PoolManager>) {
    let mut idle_since = IdleSince::new();
    while let Some(pool) = pool.upgrade().filter(|pool| !pool.is_closed()) {
        idle_since = sweep(&pool, &idle_since);
        let settings = &pool.manager().settings;
        let pause = match fill(&pool).await {
            Some(()) => settings.lifetime.min(settings.idle_time) / 4,
            None => LONGEST_PAUSE,
        };
        drop(pool);
        tokio::time::sleep(pause.clamp(SHORTEST_PAUSE, LONGEST_PAUSE)).await;
    }
}

fn sweep(pool: &Pool<PoolManager>, before: &IdleSince) -> IdleSince {
    let manager = pool.manager();
    drop(pool.retain(|own, metrics| manager.can_reuse(own, &metrics)));

    let (settings, status, now) = (&manager.settings, pool.status(), Instant::now());
    let mut surplus = (status.available.saturating_sub(settings.min_idle))
        .min(status.size.saturating_sub(settings.min_size));
    let mut idle_since = IdleSince::new();
    drop(pool.retain(|_, metrics| {
        let key = (metrics.created, metrics.recycle_count);
        let since = before.get(&key).copied().unwrap_or(now);
        idle_since.insert(key, since);
        let is_closed = surplus > 0 && now - since >= settings.idle_time;
        surplus -= usize::from(is_closed);
        !is_closed
    }));
    idle_since
}

/// Takes in a connection that opened after its caller had gone, and opens more up to the pool's minimum.
/// Gives `None` if one could not be opened.
async fn fill(pool: &Pool<PoolManager>) -> Option<()> {
    let settings = &pool.manager().settings;
    if pool.manager().orphans.has_ended_one() && pool.status().size < settings.size {
        open_one(pool).await?;
    }
    // Bounded, since connections may grow old as fast as they are opened.
    for _ in 0..settings.min_size.max(settings.min_idle) {
        let status = pool.status();
        let is_short = status.available < settings.min_idle || status.size < settings.min_size;
        if !is_short || status.size >= status.max_size {
            break;
        }
        open_one(pool).await?;
    }
    Some(())
}

/// Makes the pool open one more connection. deadpool does that only when none is free, so this
/// takes all the free ones, and returns them as soon as the opening has begun.
async fn open_one(pool: &Pool<PoolManager>) -> Option<()> {
    let mut taken = Vec::new();
    let opening = loop {
        let mut next = Box::pin(pool.timeout_get(&NO_WAIT));
        let Some(connection) = (&mut next).now_or_never() else {
            break Some(next);
        };
        let connection = connection.ok()?;
        // An attempt that has already ended gives a new connection at once.
        let is_new = Object::metrics(&connection).recycle_count == 0;
        taken.push(connection);
        if is_new {
            break None;
        }
    };
    taken.into_iter().rev().for_each(drop);
    match opening {
        Some(opening) => opening.await.ok().map(drop),
        None => Some(()),
    }
}
