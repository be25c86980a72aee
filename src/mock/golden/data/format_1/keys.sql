SELECT  Name FROM Users WHERE id=$1;
select /* outer /* inner */ */ name from users -- trailing
select "Name", "name", "a""b", Ünï, U&"d\0061t" from "public"."users"
select 'It''s', E'a\nb', e'a\'b', B'101', X'1F', N'x', U&'d\0061t'
select $$Body$$, $Tag$ a $$ b $Tag$
select 1, 1.50, .5, 1E3, 1e-3, -2, 0x1F, 1_000
select a::int[], b[1:2], c->>'k', d<>e, d!=e, f||g, h<=-1, i@>j, k=>l
select * from users where id in ($1, $2, $3)
CREATE TABLE Users (id SERIAL PRIMARY KEY, name VARCHAR(40) NOT NULL DEFAULT 'Ada', total NUMERIC(10,2));
create unique index concurrently if not exists by_name on users (lower(name)) where id > 0
ALTER TABLE ONLY public.users ADD CONSTRAINT "users_FK" FOREIGN KEY (id) REFERENCES teams(id)
create type mood as enum ('sad', 'Happy')
CREATE FUNCTION f() RETURNS int LANGUAGE sql AS $$ SELECT  1; $$
create function g() returns int begin atomic select 1; end
COMMENT ON COLUMN users.name IS 'Full name'
DO $$ BEGIN PERFORM 1; END $$
drop table if exists a, b cascade
create table a (); create table b ();
BEGIN
begin work
START TRANSACTION ISOLATION LEVEL SERIALIZABLE, READ ONLY
COMMIT WORK
END
commit and chain
ROLLBACK TRANSACTION
ABORT
rollback and chain
SAVEPOINT sp_1
RELEASE SAVEPOINT sp_1
release sp_1
ROLLBACK TO SAVEPOINT "Sp 1"
rollback to sp_1
DECLARE c1 CURSOR WITH HOLD FOR select 1
FETCH FORWARD 10 FROM c1
CLOSE c1
PREPARE p1 (int) AS select $1
EXECUTE p1 (1)
DEALLOCATE p1
SET search_path TO app, public
COPY users (id) FROM STDIN WITH (FORMAT csv)
;
-- only a comment
