import static java.nio.charset.StandardCharsets.UTF_8;

import com.zaxxer.hikari.HikariConfig;
import com.zaxxer.hikari.HikariDataSource;
import java.io.IOException;
import java.io.StringReader;
import java.io.StringWriter;
import java.math.BigDecimal;
import java.net.URI;
import java.sql.Array;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Savepoint;
import java.sql.Statement;
import java.sql.Timestamp;
import java.time.LocalDate;
import java.time.OffsetDateTime;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.UUID;
import java.util.concurrent.Callable;
import java.util.concurrent.Executors;
import javax.sql.DataSource;
import org.postgresql.PGConnection;
import org.postgresql.util.PSQLException;

/** pgJDBC behind a HikariCP pool. */
final class Jdbc {
    private static final String ADD_BOOK = "insert into books values (?, ?, ?)";

    public static void main(String[] arguments) throws Exception {
        var url = URI.create(Objects.requireNonNull(System.getenv("DATABASE_URL"), "set DATABASE_URL"));
        var login = url.getUserInfo().split(":", 2);
        var config = new HikariConfig();
        config.setJdbcUrl("jdbc:postgresql://" + url.getHost() + ":" + url.getPort() + url.getPath());
        config.setUsername(login[0]);
        config.setPassword(login[1]);
        config.setMaximumPoolSize(4);
        try (var pool = new HikariDataSource(config)) {
            try (var db = pool.getConnection()) {
                schema(db);
                crud(db);
                batch(db);
                nestedTransactions(db);
            }
            concurrentTasks(pool);
            try (var db = pool.getConnection()) {
                cursor(db);
                copy(db);
                largeObject(db);
            }
            notifications(pool);
        }
    }

    private static void schema(Connection db) throws SQLException {
        update(db, "create type mood as enum ('calm', 'busy')");
        update(db, """
            create table authors (
                id serial primary key, name text not null unique, mood mood, active boolean,
                balance numeric(10, 2), rating float8, token uuid, profile jsonb, avatar bytea,
                tags text[], born date, joined timestamptz);
            create table books (
                id bigint primary key, author_id int references authors, title text not null);
            create index on authors (joined);
            create index on books (author_id)""");
        show("primary key", rows(db.getMetaData().getPrimaryKeys(null, "public", "books")));
    }

    private static void crud(Connection db) throws SQLException {
        update(db, "insert into authors values (default, ?, ?::mood, ?, ?, ?, ?, ?::jsonb, ?, ?, ?, ?)",
            "Ada O'Neil", "calm", true, new BigDecimal("1234.50"), 4.25,
            UUID.fromString("6f1c2a9e-3b5d-4c7f-8a10-92d4e6f8b0c1"), "{\"languages\": [\"en\"]}",
            new byte[] {0, 1, -2, -1}, db.createArrayOf("text", new String[] {"a,b", "c\"d"}),
            LocalDate.of(1815, 12, 10), OffsetDateTime.parse("2020-02-29T12:34:56.789Z"));
        try (var insert = db.prepareStatement("insert into authors (name) values (?), (?)", new String[] {"id"})) {
            bind(insert, "Grace", "Alan").executeUpdate();
            show("keys", rows(insert.getGeneratedKeys()));
        }
        show("updated", update(db, "update authors set mood = ?::mood where id = ?", "busy", 2));
        show("deleted", update(db, "delete from authors where name = ?", "Alan"));
        // From the sixth run the driver asks for some of these columns in binary.
        for (int run = 0; run < 10; run++) {
            show("author", query(db, "select * from authors where id = ?", 1 + run % 2));
        }
        showRefusal(db, "insert into authors (name) values (?)", "Grace");
    }

    private static void batch(Connection db) throws SQLException {
        try (var insert = db.prepareStatement(ADD_BOOK)) {
            for (int id = 1; id <= 10; id++) {
                bind(insert, id, 1 + id % 2, "Book " + id).addBatch();
            }
            show("batch", Arrays.toString(insert.executeBatch()));
        }
    }

    private static void nestedTransactions(Connection db) throws SQLException {
        db.setAutoCommit(false);
        update(db, ADD_BOOK, 20, 1, "Outer");
        Savepoint undone = db.setSavepoint();
        update(db, ADD_BOOK, 21, 1, "Undone");
        showRefusal(db, ADD_BOOK, 22, 99, "Orphan");
        db.rollback(undone);
        Savepoint kept = db.setSavepoint();
        update(db, ADD_BOOK, 23, null, "Inner");
        db.releaseSavepoint(kept);
        db.commit();
        db.setAutoCommit(true);
        show("kept", query(db, "select * from books where id >= ? order by id", 20));
    }

    private static void concurrentTasks(DataSource pool) throws Exception {
        var tasks = new ArrayList<Callable<String>>();
        for (int number = 1; number <= 12; number++) {
            int task = number;
            tasks.add(() -> {
                try (var db = pool.getConnection()) {
                    var read = query(db, "select title from books where id = ?", 1 + task % 10);
                    db.setAutoCommit(false);
                    update(db, ADD_BOOK, 100 + task, 2, "Task " + task);
                    var written = query(db, "select * from books where id = ?", 100 + task);
                    db.commit();
                    return read + " " + written;
                }
            });
        }
        var threads = Executors.newFixedThreadPool(8);
        try {
            for (var result : threads.invokeAll(tasks)) {
                show("task", result.get());
            }
        } finally {
            threads.shutdown();
        }
    }

    private static void cursor(Connection db) throws SQLException {
        db.setAutoCommit(false);
        try (Statement select = db.createStatement()) {
            select.setFetchSize(5);
            show("fetched", rows(select.executeQuery("select title from books order by id")));
        }
        db.setAutoCommit(true);
    }

    private static void copy(Connection db) throws SQLException, IOException {
        var copy = db.unwrap(PGConnection.class).getCopyAPI();
        var lines = new StringReader("200\t1\tCopied\n201\t\\N\tWith\\ttab\n");
        show("copied in", copy.copyIn("copy books from stdin", lines));
        var out = new StringWriter();
        copy.copyOut("copy (select * from books where id >= 200 order by id) to stdout csv", out);
        show("copied out", out.toString().lines().toList());
    }

    private static void largeObject(Connection db) throws SQLException {
        db.setAutoCommit(false);
        var objects = db.unwrap(PGConnection.class).getLargeObjectAPI();
        long oid = objects.createLO();
        try (var object = objects.open(oid)) {
            object.write("a large object".getBytes(UTF_8));
            object.seek(2);
            show("large object", new String(object.read(5), UTF_8) + " of " + object.size());
        }
        objects.delete(oid);
        db.commit();
    }

    private static void notifications(DataSource pool) throws SQLException {
        try (var listener = pool.getConnection(); var sender = pool.getConnection()) {
            update(listener, "listen news");
            query(sender, "select pg_notify(?, ?)", "news", "a new book");
            var heard = listener.unwrap(PGConnection.class).getNotifications(30_000)[0];
            show("notified", heard.getName() + " " + heard.getParameter());
            update(listener, "unlisten news");
        }
    }

    private static void showRefusal(Connection db, String sql, Object... values) throws SQLException {
        try {
            update(db, sql, values);
        } catch (PSQLException error) {
            if (!error.getSQLState().startsWith("23")) {
                throw error;
            }
            show("refused", error.getSQLState() + " " + error.getServerErrorMessage().getConstraint());
            return;
        }
        throw new AssertionError("expected a constraint error from: " + sql);
    }

    private static int update(Connection db, String sql, Object... values) throws SQLException {
        try (var statement = db.prepareStatement(sql)) {
            return bind(statement, values).executeUpdate();
        }
    }

    private static List<List<Object>> query(Connection db, String sql, Object... values) throws SQLException {
        try (var statement = db.prepareStatement(sql)) {
            return rows(bind(statement, values).executeQuery());
        }
    }

    private static PreparedStatement bind(PreparedStatement statement, Object... values) throws SQLException {
        for (int index = 0; index < values.length; index++) {
            statement.setObject(index + 1, values[index]);
        }
        return statement;
    }

    private static List<List<Object>> rows(ResultSet results) throws SQLException {
        try (results) {
            var rows = new ArrayList<List<Object>>();
            while (results.next()) {
                var row = new ArrayList<Object>();
                for (int column = 1; column <= results.getMetaData().getColumnCount(); column++) {
                    row.add(printable(results.getObject(column)));
                }
                rows.add(row);
            }
            return rows;
        }
    }

    private static Object printable(Object value) throws SQLException {
        if (value instanceof byte[] bytes) {
            return Arrays.toString(bytes);
        }
        if (value instanceof Array array) {
            return Arrays.toString((Object[]) array.getArray());
        }
        return value instanceof Timestamp time ? time.toInstant() : value;
    }

    private static void show(String label, Object value) {
        System.out.println(label + ": " + value);
    }
}
