/** A server's dialect, loaded once for all callers. A load that `forget` overtakes is not kept. */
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
    return (this.loading = loading);
  }

  forget(): void {
    this.known = this.loading = undefined;
  }
}
