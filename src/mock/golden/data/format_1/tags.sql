SELECT 1
(select 1) union (select 2)
with gone as (delete from a returning x) insert into b select x from gone
values (1)
table a
/* note */ insert into a values (1)
update a set x = 1
delete from a
merge into a using b on true when matched then delete
fetch 2 from c
move 2 in c
copy a to stdout
create table a ()
create temp table a ()
create temporary view v as select 1
create unlogged table a ()
create global temporary table a ()
create table a as select 1
create unique index on a (x)
create or replace function f() returns int return 1
create materialized view v as select 1
create user reporter
alter table a add y int
drop index by_x
truncate a
comment on table a is 'note'
begin
start transaction
commit
end
abort
rollback to savepoint s
savepoint s
release s
declare c cursor for select 1
close c
set search_path = app
show timezone
discard all
listen news
call p()
explain select 1
;
-- only a comment
