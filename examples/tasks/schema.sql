create table if not exists tasks (
    id serial primary key,
    title text not null check (title <> ''),
    done boolean not null default false,
    created_at timestamptz not null default now(),
    tags text[] not null,
    details jsonb not null
);

create table if not exists archived_tasks (like tasks);
