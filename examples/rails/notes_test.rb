# frozen_string_literal: true

require_relative 'ysql'
require 'active_record'
require 'minitest/autorun'

ActiveRecord::Base.establish_connection
# What ActiveRecord asks on its first connection then lands in no test's fixture.
ActiveRecord::Base.connection

class Note < ActiveRecord::Base
  validates :title, uniqueness: true
end

class NotesTest < ActiveSupport::TestCase
  include ActiveRecord::TestFixtures
  include Ysql

  test 'a new note is of today' do
    note = Note.create!(title: 'milk')
    assert_equal 1, note.id
    assert_equal [note], Note.where(created_at: 1.day.ago..).to_a
  end

  test 'a title is taken once' do
    assert_equal 1, Note.create!(title: 'tea').id
    assert_not Note.new(title: 'tea').valid?
  end
end
