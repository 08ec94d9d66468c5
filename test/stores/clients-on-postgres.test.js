import { describe } from 'node:test';
import { needsPostgres, startPostgres } from '../support/databases.js';
import { needsExtras } from '../support/extras.js';
import { ON_POSTGRES } from '../support/sql-clients.js';
import { sqlClients } from './sql-clients.js';

describe('on PostgreSQL', { skip: needsPostgres.skip || needsExtras.skip }, () =>
  sqlClients(ON_POSTGRES, startPostgres),
);
