// Package notes keeps a list of titles.
package notes

import (
	"database/sql"
	"time"
)

// Add stores a note, and gives its id.
func Add(db *sql.DB, title string) (id int, err error) {
	err = db.QueryRow("insert into notes (title, added) values ($1, $2) returning id", title, time.Now()).Scan(&id)
	return id, err
}

// CountToday counts the notes of the last 24 hours.
func CountToday(db *sql.DB) (count int, err error) {
	err = db.QueryRow("select count(*) from notes where added > $1", time.Now().Add(-24*time.Hour)).Scan(&count)
	return count, err
}
