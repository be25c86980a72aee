struct Colour;

fn main() {
    let _ = ysql::sql!("select $colour", colour = Colour);
}
