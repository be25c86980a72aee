# frozen_string_literal: true

# Stands in for `bin/rails db:migrate`.
require 'active_record'

ActiveRecord::Base.establish_connection
ActiveRecord::MigrationContext.new('db/migrate', ActiveRecord::SchemaMigration).migrate
