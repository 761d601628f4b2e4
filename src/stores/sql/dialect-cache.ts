/**
 * Caches a database's dialect, loading it once for all callers. A load that is still running when
 * `forget` is called is not cached.
 */
export class DialectCache<Dialect> {
  known: Dialect | undefined;
  private loading: Promise<Dialect> | undefined;

  constructor(private readonly load: () => Promise<Dialect>) {}

  get(): Dialect | Promise<Dialect> {
    if (this.known) return this.known;
    if (this.loading) return this.loading;
    const loading = this.load()
      .then((dialect) => {
        if (this.loading === loading) this.known = dialect;
        return dialect;
      })
      .finally(() => {
        if (this.loading === loading) this.loading = undefined;
      });
    this.loading = loading;
    return loading;
  }

  forget(): void {
    this.known = undefined;
    this.loading = undefined;
  }
}
