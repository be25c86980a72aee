create table users as select 1 as id;
