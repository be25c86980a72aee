\set ON_ERROR_STOP on
\pset null (null)

-- With \; psql sends several statements in one query.
create type mood as enum ('calm', 'busy') \;
create table authors (
    id serial primary key,
    name text not null unique,
    mood mood,
    active boolean default true,
    balance numeric(10, 2) check (balance >= 0),
    rating float8,
    token uuid,
    profile jsonb,
    avatar bytea,
    tags text[],
    born date,
    joined timestamp,
    pause interval
) \;
create table books (id bigint primary key, author_id int references authors, title text not null);
create index on authors (joined);
create index on books (author_id);

\dt
\di
\dT
\d authors
\d+ books

\echo == values
\set name 'Ada O''Neil'
insert into authors values (
    default, :'name', 'calm', false, 1234.50, 4.25, '6f1c2a9e-3b5d-4c7f-8a10-92d4e6f8b0c1',
    '{"languages": ["en", "fr"]}', '\x0001feff', array['a,b', 'c"d'], '1815-12-10',
    '2020-02-29 12:34:56.789', '1 day 2 hours'
) returning id as ada \gset
insert into authors (name) values ('Grace'), ('Alan') returning id, name \;
update authors set mood = 'busy' where name = 'Grace' \;
delete from authors where name = 'Alan' \;
select id, name, mood from authors order by id;
select * from authors where id = :ada \gx
select id, balance, tags from authors \gdesc

\echo == a prepared statement, ten times
prepare add_book (bigint, int, text) as insert into books values ($1, $2, $3);
select format('execute add_book(%s, %s, %L)', n, 1 + n % 2, 'Book ' || n)
from generate_series(1, 10) as n \gexec
deallocate add_book;

\echo == errors
\set ON_ERROR_STOP off
insert into authors (name) values ('Grace');
\echo :SQLSTATE :LAST_ERROR_MESSAGE
-- The error undoes the statement before it, and skips the one after it.
insert into books values (15, 1, 'Undone') \;
update authors set balance = -1 where id = 1 \;
insert into books values (16, 1, 'Skipped');
\echo :SQLSTATE :LAST_ERROR_MESSAGE
\set ON_ERROR_STOP on

\echo == savepoints
begin;
insert into books values (20, 1, 'Outer');
savepoint attempt;
insert into books values (21, 1, 'Undone');
\set ON_ERROR_STOP off
insert into books values (22, 99, 'Orphan');
\echo :SQLSTATE :LAST_ERROR_MESSAGE
select 'in a failed transaction';
\echo :SQLSTATE
\set ON_ERROR_STOP on
rollback to savepoint attempt;
insert into books values (23, 1, 'Inner');
release savepoint attempt;
commit;
select * from books where id > 10 order by id;

\echo == cursors
begin;
declare shelf scroll cursor for select id, title from books order by id;
fetch 4 from shelf;
move 2 in shelf;
fetch 4 from shelf;
fetch backward 1 from shelf;
close shelf;
commit;
\set FETCH_COUNT 5
select id, title from books order by id;
\unset FETCH_COUNT

\echo == copy
\copy books from 'books.csv' with (format csv, header)
\copy books from stdin with (delimiter '|')
202|2|With\ttab
203|\N|Nobody's
\.
\copy (select * from books where id >= 200 order by id) to stdout with (format csv, header)
\copy (select * from books where id >= 200 order by id) to stdout

\echo == notifications
listen news;
notify news, 'at once';
begin;
select pg_notify('news', 'at commit');
commit;
unlisten news;
notify news, 'unheard';

\echo == large objects
-- Quiet, because the server picks the OID.
\set QUIET on
\lo_import books.csv
\set object :LASTOID
select convert_from(lo_get(:object), 'UTF8') as imported;
\lo_export :object /dev/null
\lo_unlink :object
\set QUIET off
select count(*) as objects_left from pg_largeobject_metadata;
