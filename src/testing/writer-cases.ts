import type { Harness } from './harness';

/** What both styles of writer promise, each in its own way. */
export type WriterCases<Writer> = Record<
  | 'inserts, updates and deletes'
  | 'refuses a write based on a stale read'
  | 'lets one of several concurrent writers win'
  | 'writes several rows all or none'
  | 'hides prepared work until it is committed'
  | 'leaves no trace of prepared work that is rolled back'
  | 'shows work in flight to those who must not miss it',
  (harness: Harness, writer: Writer) => Promise<void>
>;
