create table accounts (
    id serial primary key,
    name text not null unique,
    balance integer not null check (balance >= 0)
);
