//! The proleptic Gregorian calendar, in days since 2000-01-01. Year 0 is 1 BC.

const DAYS_IN_400_YEARS: i64 = 146_097;

/// The day number of a date, if there is such a date.
pub(crate) fn day_number(year: i64, month: i64, day: i64) -> Option<i64> {
    let exists = (1..=12).contains(&month) && (1..=month_length(year, month)).contains(&day);
    exists.then(|| {
        new_year(year)
            + (1..month)
                .map(|earlier| month_length(year, earlier))
                .sum::<i64>()
            + day
            - 1
    })
}

/// The year, month and day of a day number.
pub(crate) fn date(day_number: i64) -> (i64, i64, i64) {
    // The estimate is at most a year off.
    let mut year = 2001 + (day_number * 400).div_euclid(DAYS_IN_400_YEARS);
    while new_year(year) > day_number {
        year -= 1;
    }
    let (mut month, mut day) = (1, day_number - new_year(year) + 1);
    while day > month_length(year, month) {
        day -= month_length(year, month);
        month += 1;
    }
    (year, month, day)
}

fn new_year(year: i64) -> i64 {
    let years = year - 2000;
    let multiples_of = |period: i64| (years + period - 1).div_euclid(period);
    years * 365 + multiples_of(4) - multiples_of(100) + multiples_of(400)
}

fn month_length(year: i64, month: i64) -> i64 {
    match month {
        2 if year % 4 == 0 && (year % 100 != 0 || year % 400 == 0) => 29,
        2 => 28,
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}
