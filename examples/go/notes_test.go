package notes

import (
	"database/sql"
	"net/url"
	"os"
	"testing"

	"github.com/lib/pq"
)

// open gives a test a database and a fixture of its own. It is all that ysql needs.
func open(t *testing.T) *sql.DB {
	t.Helper()
	address, err := url.Parse(os.Getenv("DATABASE_URL"))
	if err != nil {
		t.Fatal(err)
	}
	address.Path = "/ysql-notes/" + t.Name()
	db, err := sql.Open("postgres", address.String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

func TestEachNoteCounts(t *testing.T) {
	t.Parallel()
	for name, titles := range map[string][]string{"one": {"milk"}, "two": {"milk", "tea"}} {
		titles := titles
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db := open(t)
			for _, title := range titles {
				if _, err := Add(db, title); err != nil {
					t.Fatal(err)
				}
			}
			if count, err := CountToday(db); count != len(titles) {
				t.Fatal(count, err)
			}
		})
	}
}

func TestATitleIsTakenOnce(t *testing.T) {
	t.Parallel()
	db := open(t)
	if id, err := Add(db, "milk"); id != 1 {
		t.Fatal(id, err)
	}
	_, err := Add(db, "milk")
	if refusal, ok := err.(*pq.Error); !ok || refusal.Constraint != "notes_title_key" {
		t.Fatal(err)
	}
}
