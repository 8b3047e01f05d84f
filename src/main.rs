fn main() -> std::process::ExitCode {
    fadi::cli::main()
}
