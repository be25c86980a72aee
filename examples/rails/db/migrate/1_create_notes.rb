# frozen_string_literal: true

# The one table of this example.
class CreateNotes < ActiveRecord::Migration[6.1]
  def change
    create_table :notes do |table|
      table.string :title, null: false, index: { unique: true }
      table.timestamps
    end
  end
end
