import { watch, type FSWatcher } from 'node:fs';
import { dirname, join } from 'node:path';

const SOURCE_FILE = /^(\.env|[^.].*\.([cm]?[jt]s|tsx))$/;
/** Editors save in several steps. */
const DEBOUNCE_MS = 100;

/**
 * Watches whole folders, since editors save by replacing a file, and since a missing import is
 * fixed by adding a file.
 */
export class SourceWatcher {
  private readonly folders = new Map<string, FSWatcher>();
  private readonly files = new Set<string>();
  private timer?: NodeJS.Timeout;
  /** Set after a failed start, when a change to any source file in those folders may be the fix. */
  anySource = false;

  constructor(private readonly onChange: () => void) {}

  add(files: readonly string[]): void {
    for (const file of files) {
      this.files.add(file);
      if (!this.folders.has(dirname(file))) this.watchFolder(dirname(file));
    }
  }

  close(): void {
    clearTimeout(this.timer);
    for (const watcher of this.folders.values()) watcher.close();
  }

  private watchFolder(folder: string): void {
    try {
      const watcher = watch(folder, (_event, name) => {
        if (
          !name ||
          !(this.files.has(join(folder, name)) || (this.anySource && SOURCE_FILE.test(name)))
        ) {
          return;
        }
        clearTimeout(this.timer);
        this.timer = setTimeout(this.onChange, DEBOUNCE_MS);
      });
      this.folders.set(
        folder,
        watcher.on('error', () => this.folders.delete(folder)),
      );
    } catch (error) {
      console.error(
        `Edits in ${folder} will not reload: it cannot be watched (${(error as NodeJS.ErrnoException).code}).`,
      );
    }
  }
}
