import type { Harness } from './harness';

/** The guarantees that both styles of writer must keep. Each style has its own test of each. */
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
