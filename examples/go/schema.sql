create table notes (id serial primary key, title text not null unique, added timestamptz not null);
