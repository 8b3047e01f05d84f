#[global_allocator]
static ALLOCATOR: fadi::cli::HugePages = fadi::cli::HugePages;

fn main() -> std::process::ExitCode {
    fadi::cli::main()
}
