//! Peak memory, each measured in a process of its own. It needs Linux.

use ysql::LiveHandle;

use crate::Database;

/// This process's peak resident memory, in MB.
pub fn peak() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status
        .lines()
        .find(|line| line.starts_with("VmHWM"))
        .unwrap();
    line.split_whitespace()
        .nth(1)
        .unwrap()
        .parse::<f64>()
        .unwrap()
        * 1024.0
        / 1e6
}

/// The number that this program prints when given `arguments`.
pub fn of_child(arguments: &[&str]) -> f64 {
    let output = std::process::Command::new(std::env::current_exe().unwrap())
        .args(arguments)
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout)
        .unwrap()
        .trim()
        .parse()
        .unwrap()
}

pub async fn stream(url: &str, count: i64) {
    let h = LiveHandle::connect(url).await.unwrap();
    let sql = "select generate_series(1, $1::int8), 'some text to go with it'";
    let mut rows = ysql::stream(&h, sql, &(count,)).await.unwrap();
    let mut total = 0;
    while let Some(row) = rows.try_next().await.unwrap() {
        total += row.get::<i64>(0).unwrap();
    }
    assert_eq!(total, count * (count + 1) / 2);
    println!("{}", peak());
}

pub fn compare_streams(database: &Database) {
    let [many, few] =
        ["10000000", "1000000"].map(|rows| of_child(&["stream-child", &database.url, rows]));
    println!(
        "Peak memory of a stream\n  10 million rows {many:.1} MB, 1 million {few:.1} MB: {:.2} times",
        many / few
    );
}
