create table if not exists accounts (
    id serial primary key,
    name text not null unique,
    balance bigint not null check (balance >= 0)
);
