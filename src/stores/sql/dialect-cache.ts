/** A server's dialect, loaded once for all callers. If `forget` is called during a load, its result is not kept. */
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
