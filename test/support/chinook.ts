import { existsSync } from 'node:fs';
import { join } from 'node:path';

/**
 * Luis Rocha's Chinook database (MIT licence), which is not part of this project: chinook.sqlite,
 * and a CSV file for each table.
 */
export const chinookFolder =
  process.env.CHINOOK_DIR ?? join(__dirname, '../../../shared/data/chinook');

export const hasChinook = existsSync(join(chinookFolder, 'chinook.sqlite'));
